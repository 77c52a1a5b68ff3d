"""LISSOM across ranks. Rank r of n owns rows r, r + n, ... of the cortex."""
