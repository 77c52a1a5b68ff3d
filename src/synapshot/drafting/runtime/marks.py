"""The decorators that say what each function in a draft is."""

import types
from collections.abc import Callable
from typing import Any

from .core import steps


class Helper:
    """A function that kernels call, and that is compiled with each."""

    def __init__(
        self, function: Callable[..., Any], returns: str = "", is_callback: bool = False
    ) -> None:
        assert isinstance(function, types.FunctionType)
        self.function, self.returns, self.is_callback = function, returns, is_callback


def recursive(returns: str) -> Callable[[Callable[..., Any]], Helper]:
    """A helper that calls itself, and so must say what type it returns."""
    return lambda function: Helper(function, returns)


def callback(function: Callable[..., Any]) -> Helper:
    """A helper that a library calls. The kernel gives it its first argument, and gets a function
    whose own arguments, as a tuple, are its second."""
    return Helper(function, is_callback=True)


class Step:
    """A function that a kernel has Python run."""

    def __init__(self, function: Callable[..., Any], effects: int) -> None:
        self.function, self.effects = function, effects


def python(writes: str = "", waits: bool = False) -> Callable[[Callable[..., Any]], Step]:
    """It may change nothing but its arguments: the `arrays`, or those and the `first`.

    One that `waits` may do anything, such as print. It runs when the stretch has been committed.
    """
    effects = {"": 0, "arrays": steps.WRITES_ARRAYS}
    effects["first"] = steps.WRITES_ARRAYS | steps.WRITES_FIRST
    return lambda function: Step(function, effects[writes] | steps.WAITS * waits)
