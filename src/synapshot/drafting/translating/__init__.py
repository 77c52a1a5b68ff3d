"""From a unit's source, and what it was seen to do, to the source of kernels and a wrapper.

Objects, dicts of parameters, modules and functions are resolved while drafting, to `places`: what
the wrapper must write to reach a value. The numbers and arrays in them become a kernel's arguments,
and are passed on to each helper that uses them.
"""
