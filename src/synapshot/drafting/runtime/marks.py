"""The decorators that say what each function in a draft is."""

import types
from collections.abc import Callable
from typing import Any

from .core import steps


class Helper:
    """A function that kernels call, and that is compiled with each."""

    def __init__(self, function: Callable[..., Any]) -> None:
        assert isinstance(function, types.FunctionType)
        self.function = function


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
