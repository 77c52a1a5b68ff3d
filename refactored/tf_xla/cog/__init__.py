"""The Cog laws as compiled TensorFlow functions."""
