"""LISSOM across GPUs. Rank r of n owns rows r, r + n, ... of the cortex."""
