"""One model across several GPUs: each MPI rank runs the `numba_cuda` kernels on its own."""
