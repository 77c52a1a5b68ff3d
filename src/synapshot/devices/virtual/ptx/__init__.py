"""From PTX, the assembly language of NVIDIA's GPUs, to C."""
