"""What can be known of IR without running it."""
