"""Kernels as source for Numba. `runtime/jit` gives that source its meaning."""
