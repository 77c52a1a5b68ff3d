"""What SciPy alone can do: the rival that the compiled ports are measured against."""
