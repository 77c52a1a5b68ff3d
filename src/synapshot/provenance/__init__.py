"""Which code a port stands for, and whether that code has changed."""
