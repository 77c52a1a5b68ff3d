"""What the models' programs share. None of it is model computation."""
