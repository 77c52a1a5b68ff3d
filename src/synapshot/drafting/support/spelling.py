"""The text that names each of the ways in which a value crosses into a kernel.

float, int, bool, float64 ...  a number of Python's or NumPy's; `int | float` for a mix
float64[:, :]                  an array
str, tuple[...], list[...], dict[..., ...], {"key": ...}, X | None
Generator, Stream, NormalStream, PythonStream   random generators
object                         anything, which only callbacks can use
instance["Name"]               one of many objects of a class, by its number
array[list[...]]               a list that the kernel sees as an array
grown[list[...]]               a list that the kernel reads and adds to
appended[list[...]]            a list that the kernel only adds to
filled[float]                  in such a list, an integer until the kernel assigns it
widened[X]                     a variable that starts as a narrower kind, or without a value
unread[X]                      a variable that the kernel only assigns
"""

import ast
import functools
from typing import Any

import numpy as np

from . import ways


@functools.cache
def read(text: str) -> ways.Way:
    return _way(ast.parse(text, mode="eval").body)


def _way(node: ast.expr) -> ways.Way:
    match node:
        case ast.Constant(None):
            return ways.Nothing()
        case ast.Name("str"):
            return ways.Plain("")
        case ast.Name("Generator"):
            return ways.Plain(np.random.default_rng(0))
        case ast.Name("object"):
            return ways.Anything()
        case ast.Name(name):
            return ways.Lent(name) if name.endswith("Stream") else ways.Number([name])
        case ast.Dict(keys, values):
            return ways.Tuple([*map(_way, values)], [ast.literal_eval(key) for key in keys if key])
        case ast.BinOp():
            return _either(_alternatives(node))
        case ast.Subscript(ast.Name(name), inner):
            return _compound(name, inner.elts if isinstance(inner, ast.Tuple) else [inner])
    raise ValueError(f"`{ast.unparse(node)}` names no way for a value to cross into a kernel")


def _alternatives(node: ast.expr) -> list[ast.expr]:
    return [*_alternatives(node.left), node.right] if isinstance(node, ast.BinOp) else [node]


def _either(nodes: list[ast.expr]) -> ways.Way:
    each = [(ast.unparse(node), _way(node)) for node in nodes]
    numbers = [name for name, way in each if isinstance(way, ways.Number)]
    parts: list[ways.Way] = [ways.Number(numbers)] if numbers else []
    parts += [way for _, way in each if not isinstance(way, ways.Number | ways.Nothing)]
    optional = any(isinstance(way, ways.Nothing) for _, way in each)
    return ways.Either(parts, optional) if optional or parts[1:] else parts[0]


def _compound(name: str, parts: list[ast.expr]) -> ways.Way:
    if isinstance(parts[0], ast.Slice):
        return ways.Array(name, len(parts))
    if name == "filled":
        return ways.Filled([ast.unparse(part) for part in _alternatives(parts[0])])
    if name == "instance":
        return ways.Instance(ast.literal_eval(parts[0]))
    inner: list[Any] = [*map(_way, parts)]
    if kind := {"array": ways.AsArray, "grown": ways.Grown, "appended": ways.Appended}.get(name):
        return kind(inner[0].item)
    if name == "tuple":
        return ways.Tuple(inner)
    return {"list": ways.List, "dict": ways.Dict, "widened": ways.Widened, "unread": ways.Unread}[
        name
    ](*inner)
