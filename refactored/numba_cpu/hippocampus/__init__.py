"""The hippocampus, with one pass over the weights for each step."""
