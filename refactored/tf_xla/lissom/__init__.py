"""LISSOM as compiled TensorFlow loops."""
