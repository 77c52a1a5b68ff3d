"""The hippocampus paper's first stage: four functions in TensorFlow, with needless casts."""
