"""Finding the hot lines inside compiled kernels, from samples of the program counter."""
