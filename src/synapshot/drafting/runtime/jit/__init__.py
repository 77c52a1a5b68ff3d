"""Teaching Numba a kernel's values, and Python's meaning of its operators.

It is imported only to compile. A kernel that is in the cache needs none of it.
"""
