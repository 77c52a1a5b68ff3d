"""Which calls Python can make in the middle of a stretch, and what each may change."""

import io
import types
from typing import Any

from synapshot.drafting.runtime import classifying, naming, solvers
from synapshot.drafting.runtime.sources import is_bar

_BUILTINS = {
    *("abs", "all", "any", "bin", "bool", "chr", "complex", "dict", "divmod", "enumerate", "float"),
    *("format", "frozenset", "hex", "int", "isinstance", "len", "list", "max", "min", "oct", "ord"),
    *("pow", "range", "repr", "reversed", "round", "set", "slice", "sorted", "str", "sum", "tuple"),
    *("type", "zip", "hasattr", "hash"),
}
_COMPUTING = {
    *("numpy", "scipy", "math", "cmath", "random", "statistics", "heapq", "bisect", "copy"),
    *("itertools", "collections"),
}
_CLOCKS = {"time", "perf_counter", "monotonic", "process_time"}
# These touch files or settings, or would call a function of the user's.
_ACTING = (
    *("save", "load", "set_", "seterr", "errstate", "printoptions", "from", "tofile", "dump"),
    *("memmap", "open", "genfromtxt", "read", "write", "mmread", "mmwrite", "show_", "info"),
    *("resize", "setflags", "setfield", "setbufsize", "byteswap", "nditer", "assert_", "spawn"),
)
_CHANGING_FIRST = {
    *("heappush", "heappop", "heapify", "heapreplace", "heappushpop", "shuffle"),
    *("insort", "insort_left", "insort_right"),
    *("append", "extend", "insert", "remove", "pop", "clear", "sort", "reverse"),
    *("update", "setdefault", "popitem", "appendleft", "extendleft", "popleft", "rotate"),
    *("add", "discard", "difference_update", "intersection_update"),
}
_READING = {
    *("count", "index", "copy", "get", "keys", "values", "items", "dot", "toarray", "todense"),
    *("union", "intersection", "difference", "issubset", "issuperset", "isdisjoint", "conjugate"),
    *("sum", "mean", "max", "min", "multiply", "transpose", "nonzero", "getrow", "getcol"),
    *("tolist", "to_numpy", "itertuples", "symmetric_difference", "sol", "__call__"),
    *("pdf", "pmf", "cdf", "sf", "ppf", "isf", "logpdf", "logpmf", "logcdf", "logsf"),
}
_OF_ODE = {"successful": "", "set_f_params": "first", "set_initial_value": "first"}
_SHOWING = {
    *("update", "set_description", "set_description_str", "set_postfix", "set_postfix_str"),
    *("refresh", "write", "flush"),
}


def of_function(function: Any) -> str | None:
    """What it may write to, as `Python.writes` has it. None if a rollback could not undo it."""
    library, name = naming.library_of(function), getattr(function, "__name__", "")
    if library == "builtins":
        return "" if name in _BUILTINS else None
    if getattr(function, "__module__", None) == solvers.__name__:
        return "arrays"
    if library == "time":
        return "" if name in _CLOCKS else None
    if library not in _COMPUTING or name.startswith(_ACTING):
        return None
    owner = getattr(function, "__self__", None)
    if not _is_shared(owner):
        return None
    is_numpys = library in ("numpy", "scipy") and name != "shuffle"
    return "first" if name in _CHANGING_FIRST and not is_numpys else "arrays" * (library != "math")


def _is_shared(owner: Any) -> bool:
    """Whether a bound method is a library's own, and not of an object that the program made."""
    from synapshot.drafting.ir.meanings import numpy_stream, python_stream

    if owner is None or isinstance(owner, types.ModuleType | type):
        return True
    if owner is numpy_stream() or owner is python_stream():
        return True
    return type(owner).__name__ == "ufunc" or type(owner).__name__.endswith("_gen")


def of_method(receiver: Any, name: str) -> str | None:
    library = naming.library_of(type(receiver))
    if solvers.is_ode(type(receiver)):
        return _OF_ODE.get(name) if solvers.can_be_restored(receiver) else None
    if not classifying.suits_step(receiver) or name.startswith(_ACTING):
        return None
    if name.startswith("_") and name not in _READING:
        return None
    if name in _CHANGING_FIRST:  # by its name alone, since on another day it may be a list's
        return None if library in ("scipy", "pandas") else "first"
    if name in _READING or isinstance(receiver, str | int | float | complex):
        return "arrays" * (library == "numpy")
    return "arrays" if library in ("numpy", "random") else None


def only_shows(receiver: Any, name: str) -> bool:
    """Whether a method only shows something, so that it can wait."""
    if isinstance(receiver, types.ModuleType | type):
        is_output = receiver.__name__ == "tqdm"
    else:
        is_stream = (
            isinstance(receiver, io.TextIOBase) or naming.library_of(receiver) == "synapshot"
        )
        is_progress = type(receiver).__module__.startswith("tqdm") or is_bar(receiver)
        is_output = is_stream or is_progress
    return is_output and name in _SHOWING


def may_draw(function: Any) -> str:
    """The operation that gives the global stream which it may draw from, if any."""
    library, owner = naming.library_of(function), getattr(function, "__self__", None)
    if library == "random":
        return "python_stream"
    module = str(getattr(function, "__module__", ""))
    is_random = type(owner).__name__ == "RandomState" or module.startswith("numpy.random")
    return "numpy_stream" if is_random or (library == "scipy" and "special" not in module) else ""


def is_callable_by_step(function: Any) -> bool:
    name, owner = getattr(function, "__name__", ""), getattr(function, "__self__", None)
    is_output = name == "print" or naming.library_of(function) == "tqdm"
    return of_function(function) is not None or is_output or only_shows(owner, name)
