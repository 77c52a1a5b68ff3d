"""The decorators that put a hook on a unit.

They are added to the syntax tree, so the hook is there before anything can take a reference to the
unit: `from m import f`, a stored bound method, a dispatch table, recursion.
"""

import ast
import builtins
import functools
import types
from collections.abc import Callable
from typing import Any, Protocol

from synapshot.project import loops
from synapshot.project.source import Definition

Function = Callable[..., Any]
_DESCRIPTORS = ("staticmethod", "classmethod", "property", "cached_property")


class Hooks(Protocol):
    """What happens to the calls of units."""

    def wants(self, unit: str) -> bool: ...

    def wrap(self, unit: str, function: Function) -> Function: ...

    def edit(self, unit: str, definition: Definition) -> None:
        """A chance to change the syntax tree of a unit that is not compiled by a decorator."""


class Hooking:
    def __init__(self, hooks: Hooks) -> None:
        self.hooks = hooks
        self.bare: dict[str, Function] = {}  # each hooked unit, under all of its decorators
        self._inner: dict[str, tuple[Function, _Gate]] = {}

    def add(self, unit: str, definition: Definition) -> None:
        given = [ast.unparse(d) for d in definition.decorator_list]
        above = max(
            (i + 1 for i, text in enumerate(given) if text.endswith(_DESCRIPTORS)), default=0
        )
        if not (is_compiled(definition) or loops.is_loop(definition)):
            self.hooks.edit(unit, definition)
            definition.decorator_list.append(decorator(f"hooking.inner({unit!r})", definition))
        if given[above:]:
            outer = decorator(f"hooking.outer({unit!r})", definition)
            definition.decorator_list.insert(above, outer)

    def inner(self, unit: str) -> Function:
        """Under the user's decorators, for those that file the function away and return it."""

        def decorate(function: types.FunctionType) -> Function:
            self.bare[unit], gate = function, _Gate(unit, function, self.hooks)
            self._inner[unit] = (hooked := _through(gate), gate)
            return hooked

        return decorate

    def outer(self, unit: str) -> Function:
        """Over the user's decorators: if they change the function, the whole is the unit."""

        def decorate(decorated: Function) -> Function:
            inner, gate = self._inner.pop(unit, (None, None))
            if decorated is inner:
                return decorated
            if gate:
                gate.current = gate.function
            hooked = _through(_Gate(unit, decorated, self.hooks))
            for name in dir(type(decorated)):  # such as `cache_clear`
                if name[0] != "_" and _is_method(getattr(type(decorated), name)):
                    setattr(hooked, name, getattr(decorated, name))
            return hooked

        return decorate


class _Gate:
    """A function that is sent to a worker whole, as joblib does, takes that worker's listeners."""

    def __init__(self, unit: str, function: Function, hooks: Hooks | None) -> None:
        self.unit, self.function = unit, function
        self.current = hooks.wrap(unit, function) if hooks else function
        self.is_passing_through = False  # a process with no listeners, such as Dask's scheduler

    def __getstate__(self) -> tuple[str, Function, bool]:
        return (
            self.unit,
            self.function,
            self.is_passing_through or self.current is not self.function,
        )

    def __setstate__(self, state: tuple[str, Function, bool]) -> None:
        loader = vars(builtins).get("__synapshot__") if state[2] else None
        _Gate.__init__(self, state[0], state[1], loader and loader.hooks)
        self.is_passing_through = state[2] and not loader


def _is_method(member: object) -> bool:
    return callable(member) and not isinstance(member, type)


def _through(gate: _Gate) -> Function:
    @functools.wraps(gate.function)
    def hooked(*args: Any, **kwargs: Any) -> Any:
        return gate.current(*args, **kwargs)

    return hooked


def decorator(member: str, definition: Definition) -> ast.expr:
    expression = ast.parse(f"__synapshot__.{member}", mode="eval").body
    for node in ast.walk(expression):
        ast.copy_location(
            node, definition.decorator_list[0] if definition.decorator_list else definition
        )
    return expression


def is_compiled(definition: Definition) -> bool:
    """Whether a decorator needs the function exactly as it is written."""
    given = (
        "" if loops.is_loop(definition) else " ".join(map(ast.unparse, definition.decorator_list))
    )
    return any(word in given for word in ("jit", "vectorize", "tf.function", "intrinsic"))
