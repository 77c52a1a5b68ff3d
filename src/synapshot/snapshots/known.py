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
from synapshot.project.layout import Project
from synapshot.project.loops import OMITTED
from synapshot.snapshots import installed, placeholders

_OPERATORS = "add sub mul truediv neg matmul pow lt le gt ge eq ne and_ or_ xor"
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
    table[placeholders.OMITTED_NAME] = OMITTED
    builtins: tuple[Any, ...] = (
        bool,
        int,
        float,
        complex,
        str,
        list,
        dict,
        set,
        tuple,
        abs,
        min,
        max,
        sum,
    )
    builtins += (len, round, pow, sorted, any, all, print, range, zip, enumerate, object, frozenset)
    table |= {f"builtins:{thing.__name__}": thing for thing in builtins}
    table |= {"builtins:Ellipsis": ...}
    table |= {f"math:{n}": f for n, f in vars(math).items() if callable(f) and n[0] != "_"}
    table |= {f"operator:{name}": getattr(operator, name) for name in _OPERATORS.split()}
    return table


@functools.cache
def _names_by_id() -> dict[int, str]:
    return {id(thing): name for name, thing in sorted(_named().items(), reverse=True)}


def name_of(thing: Any) -> str | None:
    if type(thing) in streams.KINDS:
        return next(
            (f"{name}:global" for name, one in streams.GLOBAL.items() if one is thing), None
        )
    return scipy.special_name(thing) or _names_by_id().get(id(thing))


def find(name: str, project: Project) -> Any:
    module, _, attribute = name.partition(":")
    if attribute == "global":
        streams.refresh(module)
        return streams.GLOBAL[module]
    if module == scipy.SPECIAL and (found := scipy.special(attribute)):
        return found
    return _named()[name] if name in _named() else installed.find_function(name, project)
