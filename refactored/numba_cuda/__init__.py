"""CUDA kernels. Each port also takes `real`, the type that the device computes in."""
