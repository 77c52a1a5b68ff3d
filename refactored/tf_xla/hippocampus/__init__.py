"""The hippocampus as compiled TensorFlow loops."""
