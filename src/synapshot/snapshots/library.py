"""The fixed list of library objects that a snapshot may name, and of types that it may rebuild."""

import argparse
import collections
import decimal
import fractions
import functools
import importlib
import logging
import math
import operator
import pathlib
import random
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from synapshot.snapshots import streams

_NUMPY_FUNCTIONS = "sum mean std var min max argmin argmax median dot clip zeros_like ones_like"
_OPERATORS = "add sub mul truediv neg matmul"
SPARSE_PARTS = {
    "csr": ("data", "indices", "indptr"),
    "csc": ("data", "indices", "indptr"),
    "bsr": ("data", "indices", "indptr"),
    "coo": ("data", "row", "col"),
    "dia": ("data", "offsets"),
}
# Bases whose contents are items. An object of the project may derive from one of them.
CONTAINERS: dict[str, Any] = {
    "Counter": collections.Counter,
    "OrderedDict": collections.OrderedDict,
    "defaultdict": collections.defaultdict,
    "dict": dict,
    "deque": collections.deque,
    "list": list,
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
}
NAMESPACES: dict[str, Any] = {
    "SimpleNamespace": types.SimpleNamespace,
    "Namespace": argparse.Namespace,
}
# Values that are wholly described by a few parts: type, how to take apart, how to put together.
BY_PARTS: dict[str, tuple[type, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "range": (range, lambda r: [r.start, r.stop, r.step], range),
    "slice": (slice, lambda s: [s.start, s.stop, s.step], slice),
    "bytearray": (bytearray, lambda b: [bytes(b)], lambda b: bytearray(memoryview(b))),
    "Path": (pathlib.Path, lambda p: [p.as_posix()], pathlib.Path),
    "Fraction": (fractions.Fraction, lambda f: [f.numerator, f.denominator], fractions.Fraction),
    "Decimal": (decimal.Decimal, lambda d: [str(d)], decimal.Decimal),
    "Logger": (logging.Logger, lambda log: [log.name], logging.getLogger),
    "dtype": (np.dtype, lambda d: [np.empty(0, d)], lambda array: array.dtype),
    "void": (np.void, lambda v: [np.array(v)], lambda array: array[()]),
    "partial": (
        functools.partial,
        lambda p: [p.func, p.args, p.keywords],
        lambda function, args, keywords: functools.partial(function, *args, **keywords),
    ),
}


@functools.cache
def _named() -> dict[str, Any]:
    table: dict[str, Any] = {"numpy": np, "numpy.random": np.random, "random": random}
    table |= {f"{name}:global": generator for name, generator in streams.GLOBAL.items()}
    builtins = (bool, int, float, complex, str, list, dict, set, tuple, abs, min, max, sum)
    table |= {f"builtins:{thing.__name__}": thing for thing in builtins}
    table |= {"builtins:Ellipsis": ..., "numpy.ma:masked": np.ma.masked}
    table |= {f"math:{n}": f for n, f in vars(math).items() if callable(f) and n[0] != "_"}
    table |= {f"operator:{name}": getattr(operator, name) for name in _OPERATORS.split()}
    table |= {f"numpy:{name}": getattr(np, name) for name in _NUMPY_FUNCTIONS.split()}
    table["numpy.linalg:norm"] = np.linalg.norm
    for name, thing in vars(np).items():
        if isinstance(thing, np.ufunc) or (
            isinstance(thing, type) and issubclass(thing, np.number | np.bool_)
        ):
            table[f"numpy:{name}"] = thing
    return table


@functools.cache
def _names_by_id() -> dict[int, str]:
    return {id(thing): name for name, thing in sorted(_named().items(), reverse=True)}


def name_of(thing: Any) -> str | None:
    if isinstance(thing, np.ufunc):
        name = thing.__name__
        if getattr(sys.modules.get("scipy.special"), name, None) is thing:
            return f"scipy.special:{name}"
    return _names_by_id().get(id(thing))


def find(name: str) -> Any:
    module, _, attribute = name.partition(":")
    if module == "scipy.special":
        found = getattr(importlib.import_module(module), attribute, None)
        if isinstance(found, np.ufunc):
            return found
    return _named()[name]


def is_sparse(value: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def rebuild_sparse(name: str, shape: list[int], parts: dict[str, Any]) -> Any:
    layout, _, family = name.partition("_")
    if family not in ("array", "matrix") or layout not in (*SPARSE_PARTS, "lil", "dok"):
        raise ValueError(f"unknown sparse type {name}")
    stored = layout if layout in SPARSE_PARTS else "coo"
    data, *index = (parts[part] for part in SPARSE_PARTS[stored])
    make = getattr(importlib.import_module("scipy.sparse"), f"{stored}_{family}")
    matrix = make((data, tuple(index)) if stored == "coo" else (data, *index), shape=tuple(shape))
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    return matrix.asformat(layout)


def on_host(value: Any) -> Any:
    """A tensor or device array as NumPy, a Numba container as a plain one; otherwise None."""
    kind = type(value)
    library = kind.__module__.partition(".")[0]
    if hasattr(kind, "copy_to_host"):
        return value.copy_to_host()
    if library == "tensorflow" and hasattr(kind, "numpy"):
        return np.asarray(value.numpy())
    if library == "torch" and hasattr(kind, "detach"):
        return value.detach().cpu().numpy()
    if library == "cupy" and hasattr(kind, "get"):
        return value.get()
    if library in ("jax", "jaxlib") and hasattr(kind, "__array__"):
        return np.asarray(value)
    if kind.__module__.startswith("numba.typed"):
        return dict(value) if hasattr(kind, "keys") else list(value)
    return None
