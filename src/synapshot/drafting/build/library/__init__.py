"""The functions of Python and NumPy that are built from the table of operations."""
