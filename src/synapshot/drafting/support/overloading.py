"""Functions for kernels whose code depends on the types that they are given."""

import types
from collections.abc import Callable
from typing import Any

from numba.extending import overload


def renamed(function: Any, name: str) -> Any:
    """Cached kernels from different runs share functions by name, so each needs its own."""
    made = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    made.__qualname__ = f"{name}_{function.__code__.co_firstlineno}"
    return made


def implement(function: Any, name: str, choose: Callable[..., Any], **options: Any) -> None:
    """`choose` takes the arguments' types, and gives the code for them, or None."""

    def chosen(*kinds: Any) -> Any:
        return (code := choose(*kinds)) and renamed(code, name)

    chosen.__wrapped__ = choose  # type: ignore[attr-defined]
    overload(function, strict=False, **options)(chosen)


def generic(choose: Callable[..., Any], name: str = "", **options: Any) -> Any:
    def function(*_: Any) -> Any:
        raise NotImplementedError(f"`{name or choose.__name__}` is for compiled code")

    implement(function, name or choose.__name__, choose, **options)
    return function
