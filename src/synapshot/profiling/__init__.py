"""Finding where a run spends its time."""
