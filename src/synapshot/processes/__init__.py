"""Children, workers and ranks, and keeping them from the user's files."""
