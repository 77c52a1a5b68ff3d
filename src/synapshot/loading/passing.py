"""Code for a function that exists already, which passes each of its calls to another."""

import functools
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from synapshot.loading.loader import nested_code
from synapshot.project.source import read_source

MARK = "synapshot_passes_on"  # in the attributes of such a function
_TEMPLATE = """
def outer({free}):
    def passing(*args, **kwargs):
        if 0: return [{free}]
        return "callee".call(*args, **kwargs)
"""


class Insertion:
    """A constant that only code which the harness has written holds."""


def is_rewritten(code: types.CodeType) -> bool:
    return any(isinstance(one, Insertion) for one in code.co_consts)


class Callee(Insertion):
    """Among the constants of such code. Sent to another process, it calls what it replaced."""

    def __init__(self, call: Callable[..., Any], original: Any) -> None:
        self.call, self.original = call, original

    def __reduce__(self) -> tuple[Any, ...]:
        return Callee, (self.original, self.original)


def code_like(
    like: types.CodeType, call: Callable[..., Any], original: Any = None
) -> types.CodeType:
    """It has the same names, and free variables."""
    source = _TEMPLATE.format(free=", ".join(like.co_freevars))
    *_, code = nested_code(compile(source, like.co_filename, "exec", dont_inherit=True))
    return code.replace(
        co_consts=tuple(Callee(call, original) if c == "callee" else c for c in code.co_consts),
        co_name=like.co_name,
        co_qualname=like.co_qualname,
        co_firstlineno=like.co_firstlineno,
    )


def copy_of(function: types.FunctionType) -> types.FunctionType:
    made = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    functools.update_wrapper(made, function)
    del made.__dict__["__wrapped__"]
    vars(made).update(vars(function))
    made.__kwdefaults__ = function.__kwdefaults__
    return made


def divert(function: types.FunctionType, call: Callable[..., Any], copy: Any) -> Callable[[], None]:
    """Returns what undoes it. The function then seems to be a hook round its `copy`."""
    code, attributes = function.__code__, dict(vars(function))
    function.__code__ = passing = code_like(code, call, copy)
    vars(function).update({MARK: passing, "__wrapped__": copy})

    def undo() -> None:
        if function.__code__ is passing:  # or else it has been reloaded in place
            function.__code__ = code
        for name in (MARK, "__wrapped__"):
            vars(function).pop(name, None)
        vars(function).update({k: v for k, v in attributes.items() if k == "__wrapped__"})

    return undo


def meaning(code: types.CodeType) -> tuple[Any, ...]:
    """It is the same for two compilations of one function, wherever that has been sent."""
    constants = [one for one in code.co_consts if not isinstance(one, types.CodeType)]
    shown = [sorted(map(repr, one)) if type(one) is frozenset else one for one in constants]
    return code.co_name, code.co_code, code.co_names, code.co_varnames, repr(shown)


def is_as_in_file(module: types.ModuleType, file: str, source: bytes = b"") -> bool:
    """Whether its functions and methods are those of this `source`, or else of the file now."""
    try:
        known = _meanings(source or read_source(file), file)
    except (OSError, SyntaxError, ValueError):
        return False
    own = (one.__code__ for one in _functions(vars(module), 1))
    codes = (code for code in own if code.co_filename == file and not is_rewritten(code))
    return all(meaning(inner) in known for code in codes for inner in nested_code(code))


@functools.lru_cache(64)
def _meanings(source: bytes, file: str) -> set[tuple[Any, ...]]:
    with warnings.catch_warnings(action="ignore"):
        return set(map(meaning, nested_code(compile(source, file, "exec", dont_inherit=True))))


def _functions(namespace: Any, depth: int) -> Iterator[types.FunctionType]:
    for value in list(namespace.values()):
        value = value.__func__ if type(value) in (staticmethod, classmethod) else value
        value = value.fget if type(value) is property else value
        if type(value) is types.FunctionType:
            yield value
        elif depth and issubclass(type(value), type):
            yield from _functions(vars(value), depth - 1)
