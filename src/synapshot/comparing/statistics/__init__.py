"""Many outcomes of each side to a verdict on their distributions."""
