"""A GPU on the CPU. It runs numba-cuda's compiled kernels, and checks every access that they make.

`native` stands in for the driver's library, and `ptx` translates each kernel to C.
"""
