"""The trusted models: serial NumPy, one function per equation."""
