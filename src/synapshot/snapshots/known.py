"""The fixed list of library objects that a snapshot may name, and of types that it may rebuild."""

import argparse
import collections
import decimal
import fractions
import functools
import logging
import math
import operator
import pathlib
import random
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from synapshot.libraries import numpy, scipy, streams

_OPERATORS = "add sub mul truediv neg matmul"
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
    table: dict[str, Any] = {"random": random, **numpy.nameable()}
    table |= {f"{name}:global": generator for name, generator in streams.GLOBAL.items()}
    builtins = (bool, int, float, complex, str, list, dict, set, tuple, abs, min, max, sum)
    table |= {f"builtins:{thing.__name__}": thing for thing in builtins}
    table |= {"builtins:Ellipsis": ...}
    table |= {f"math:{n}": f for n, f in vars(math).items() if callable(f) and n[0] != "_"}
    table |= {f"operator:{name}": getattr(operator, name) for name in _OPERATORS.split()}
    return table


@functools.cache
def _names_by_id() -> dict[int, str]:
    return {id(thing): name for name, thing in sorted(_named().items(), reverse=True)}


def name_of(thing: Any) -> str | None:
    return scipy.special_name(thing) or _names_by_id().get(id(thing))


def find(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return scipy.special(attribute) if module == scipy.SPECIAL else _named()[name]
