"""The sparse CA3 with SciPy's sparse products and BLAS."""
