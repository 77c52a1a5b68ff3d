"""Children, workers and ranks."""
