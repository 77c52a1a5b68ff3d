"""LISSOM on a GPU."""
