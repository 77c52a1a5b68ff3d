"""What a kernel works on, as routines: copies of Python's objects, made when first touched.

Python's own objects stay as they were until the stretch is committed. Arrays and random
generators are changed in place, and `undoing` keeps what they held.
"""
