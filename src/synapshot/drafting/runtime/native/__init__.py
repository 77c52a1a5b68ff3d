"""Routines: a small part of Python that is translated straight to machine code.

The core of the runtime is written in it, since Numba takes a tenth of a second for each function.
"""
