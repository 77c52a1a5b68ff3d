"""Making the Python part of a port behave as the original does, seen from outside."""

import builtins
import contextlib
import inspect
import types
from typing import Any

from . import decorators

UNSET: Any = object()
_SO_FAR = "synapshot_assigned"  # on an exception that ends a script's loop


def default(module: types.ModuleType, qualname: str, name: str) -> Any:
    """An argument's default, as the trusted function has it now."""
    function = decorators.function_in(module, qualname)
    function = decorators.body_of(function, qualname) or function
    return inspect.signature(function).parameters[name].default


def global_of(module: types.ModuleType, name: str) -> Any:
    """For one that may be missing, which must then raise as a name does."""
    for scope in (vars(module), vars(builtins)):
        if name in scope:
            return scope[name]
    raise NameError(f"name {name!r} is not defined", name=name)


def set_global(module: types.ModuleType, name: str, value: Any) -> Any:
    """For where no statement can stand, as for `:=`."""
    setattr(module, name, value)
    return value


def without(variables: dict[str, Any], added: list[str]) -> dict[str, Any]:
    """A port's `locals()`, as the original has them."""
    return {name: value for name, value in variables.items() if name not in added}


class Script:
    """Round a script's loop, whose variables have become the arguments of a port.

    `variables` is a closure over them all. Those that the script's functions use too are `shared`:
    they stay the script's, and are as before when the loop has ended.
    """

    def __init__(
        self, module: types.ModuleType, variables: Any, results: str, shared: str = ""
    ) -> None:
        self.scope, self.names, self.shared = vars(module), results.split(), shared.split()
        closure = variables.__closure__ or ()
        self.cells = dict(zip(variables.__code__.co_freevars, closure, strict=True))
        self.results: dict[str, Any] = {}

    def __enter__(self) -> "Script":
        self.before = {name: self.scope.get(name, UNSET) for name in self.shared}
        self.put({name: self.cells[name].cell_contents for name in self.shared})
        for name, cell in self.cells.items():
            if cell.cell_contents is UNSET or name in self.shared:
                del cell.cell_contents
        return self

    def put(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if value is UNSET:
                self.scope.pop(name, None)
            else:
                self.scope[name] = value

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> None:
        for name in self.names:
            with contextlib.suppress(KeyError, ValueError):  # it was never assigned
                is_shared = name in self.shared
                self.results[name] = (
                    self.scope[name] if is_shared else self.cells[name].cell_contents
                )
        self.put(self.before)
        if error is not None:
            vars(error)[_SO_FAR] = self.results
