"""Whether two calls had the same outcome, and if not, where they part."""
