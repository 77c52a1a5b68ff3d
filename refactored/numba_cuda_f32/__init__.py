"""The CUDA kernels in float32, which most GPUs run many times faster than float64."""
