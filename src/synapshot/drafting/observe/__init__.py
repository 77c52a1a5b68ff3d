"""What each expression held in real calls. It guides the builder, and proves nothing."""
