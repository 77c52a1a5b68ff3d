"""The hippocampus paper's second stage: the same four functions, without the casts."""
