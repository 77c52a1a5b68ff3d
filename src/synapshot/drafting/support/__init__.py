"""What drafted kernels need beyond Numba. A copy lies beside the drafts, and is yours to keep.

handover   Python's values into a kernel and back, as `spelling` describes them
draws      NumPy's and Python's random numbers, draw for draw
exact      NumPy's own arithmetic, bit for bit
arrays     NumPy functions that Numba lacks
python     calls back into Python, for printing and whatever else cannot be compiled
"""
