"""Python to simpler Python. Each rewrite opens with an example, which is run as a test."""
