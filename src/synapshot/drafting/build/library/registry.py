"""Finding what builds a library's function, or a method of one of its types."""

import ast
import contextlib
import functools
import importlib
import inspect
import pkgutil
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from synapshot.drafting.analyses import effects
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import narrowed
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import Array, Number, Object, join
from synapshot.drafting.runtime import naming

F = TypeVar("F", bound=Callable[..., ir.Expr])
_BUILDERS: dict[str, list[Callable[..., ir.Expr]]] = {}
_OWN: dict[int, str] = {}
_ONCE_LOADED: dict[str, list[Callable[[], None]]] = {}
_PACKAGES = ("builtins", "math", "numpy", "random", "heapq", "bisect", "copy", "functools")
_OF_SCIPY = tuple(
    f"scipy.{name}" for name in ("ndimage", "special", "stats", "integrate", "optimize")
)
_OF_NUMBERS = ("builtins.float", "builtins.int", "builtins.abs", "numpy.clip", "numpy.where")


def library(*paths: str) -> Callable[[F], F]:
    """A path is such as `numpy.sum`, or `ndarray.sum` for a method.

    What it decorates takes the builder, and then the arguments as the function does. Where it is
    unsupported, the others that have the path are tried, and then Python makes the call.
    """

    def register(function: F) -> F:
        for path in paths:
            _BUILDERS.setdefault(path, []).append(function)
        return function

    return register


@functools.cache
def _load() -> None:
    assert __package__
    for module in pkgutil.iter_modules(sys.modules[__package__].__path__):
        importlib.import_module(f"{__package__}.{module.name}")


def path_of(function: Any) -> str:
    """Nothing, if it is not one of these."""
    _load()
    loaded = tuple(name for name in _OF_SCIPY if name in sys.modules)
    return _by_identity(loaded).get(naming.identity(function)) or _OWN.get(id(function), "")


@functools.cache
def _by_identity(loaded: tuple[str, ...]) -> dict[Any, str]:
    """Only of those parts of SciPy that the program has imported."""
    for name in loaded:
        for register in _ONCE_LOADED.pop(name, ()):
            register()
    modules = tuple(f"{name}." for name in (*_PACKAGES, *loaded))
    found = (
        (naming.resolved(path), path) for path in reversed(_BUILDERS) if path.startswith(modules)
    )
    return {naming.identity(thing): path for thing, path in found if thing is not naming.MISSING}


def once_loaded(module: str) -> Callable[[Callable[[], None]], None]:
    """For a function that registers builders by looking into that module."""
    return _ONCE_LOADED.setdefault(module, []).append


def own_path(function: Any) -> str:
    """For a function that only recipes call."""
    return _OWN.setdefault(id(function), f"{function.__module__}.{function.__name__}")


def has(path: str) -> bool:
    _load()
    return path in _BUILDERS


def takes_numbers(path: str) -> bool:
    """Whether an array without axes means the same to it as its element."""
    is_numeric = path.startswith(("math.", "scipy.stats.")) or path in _OF_NUMBERS
    return is_numeric or (path.startswith(("numpy.", "scipy.")) and _is_ufunc(path))


def _is_ufunc(path: str) -> bool:
    return isinstance(naming.resolved(path), np.ufunc)


def call(
    b: Builder, path: str, args: list[ir.Expr], keywords: dict[str, ir.Expr], node: ast.AST | None
) -> ir.Expr:
    _load()
    if path not in _BUILDERS:
        raise Unsupported("a function that the table lacks")
    if len(args) + len(keywords) > 1 and effects.changes(*args, *keywords.values()):
        is_all_quiet = not effects.changes(*args[:-1], *keywords.values())
        if not (is_all_quiet and path.endswith(".append")):  # a builder may take them in any order
            args = b.pinned(*args)
            keywords = dict(zip(keywords, b.pinned(*keywords.values()), strict=True))
    for build in _BUILDERS[path]:
        try:
            bound = inspect.signature(build).bind(b, *args, **keywords)
        except TypeError:
            continue
        with contextlib.suppress(Unsupported), b.having(call_node=node):
            return b.attempt(functools.partial(_built, b, build, bound, node))
    raise Unsupported("arguments that the table lacks")


def _built(
    b: Builder, build: Callable[..., ir.Expr], bound: inspect.BoundArguments, node: ast.AST | None
) -> ir.Expr:
    """A list's items decide the type of what is made of it, and one guard may not cover them."""
    built = build(*bound.args, **bound.kwargs)
    takes_list = any(isinstance(getattr(one, "type", None), Object) for one in bound.args)
    is_guarded = takes_list and isinstance(built.type, Number | Array)
    samples = b.seen(node).samples if node and is_guarded else None
    seen = samples.type(b.program.may_lose_a_turn) if samples and samples.count else built.type
    if join(built.type, seen) != built.type and not b.is_in_alternative:
        raise Unsupported("a result that was seen to have other types")
    return narrowed(b, built, node)
