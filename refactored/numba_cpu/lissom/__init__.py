"""LISSOM, event-driven: only active sources are read, and only for units that could fire."""
