"""Whole loops compiled by TensorFlow and XLA, with their state kept on the device."""
