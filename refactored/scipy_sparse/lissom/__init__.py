"""LISSOM as SciPy CSR matrices."""
