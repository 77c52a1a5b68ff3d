"""Running a top-level loop as a call, and a port in its place."""

import functools
import sys
import types
from collections.abc import Callable
from typing import Any

from synapshot.project.loops import OMITTED, Loop

Scope = dict[str, Any]
_SO_FAR = "synapshot_assigned"  # on an exception that ends the loop


class LiveLoop:
    def __init__(self, loop: Loop, scope: Scope) -> None:
        self.loop, self.scope = loop, scope
        # Arguments that it replaces, and that nothing else holds. A port may overwrite them.
        self.spent: list[str] = []


def of(function: Any) -> LiveLoop | None:
    return (
        vars(function).get("synapshot_loop") if isinstance(function, types.FunctionType) else None
    )


def as_call(*names: tuple[str, ...]) -> Callable[[types.FunctionType], Callable[..., Scope]]:
    """The call leaves the module's variables as it found them, so it can be made on a copy."""
    loop = Loop(*names)

    def decorate(body: types.FunctionType) -> Callable[..., Scope]:
        scope = body.__globals__
        vars(body)["synapshot_loop"] = LiveLoop(loop, scope)

        def assigned() -> Scope:
            return {name: scope[name] for name in loop.results if name in scope}

        @functools.wraps(body)
        def call(**arguments: Any) -> Scope:
            saved = {name: scope.pop(name) for name in {*loop.results, *arguments} & scope.keys()}
            scope.update(arguments)
            try:
                body()
                return assigned()
            except BaseException as error:
                vars(error)[_SO_FAR] = assigned()
                raise
            finally:
                for name in {*loop.results, *arguments} & scope.keys():
                    if name in loop.results or scope[name] is arguments[name]:
                        del scope[name]
                scope.update({name: saved[name] for name in saved.keys() - scope.keys()})

        return call

    return decorate


def run(function: Callable[..., Scope]) -> None:
    """Where the loop stood."""
    live = of(function)
    assert live
    names, scope = [name for name in live.loop.arguments if name in live.scope], live.scope
    live.spent = [name for name in names if name in live.loop.results and _is_alone(scope, name)]
    try:
        results = function(**{name: scope[name] for name in names})
    except BaseException as error:
        scope.update(vars(error).pop(_SO_FAR, {}))
        raise
    scope.update({name: value for name, value in results.items() if value is not OMITTED})


def fitted(port: Callable[..., Any], live: LiveLoop) -> Callable[..., Scope]:
    """A port takes the variables that it names, and need not return those that do not matter."""
    import inspect

    loop, parameters = live.loop, inspect.signature(port).parameters.values()
    named = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters)

    def call(**arguments: Any) -> Scope:
        known = {n: live.scope[n] for n in loop.arguments if n in live.scope} | arguments
        others = {n: live.scope[n] for n in named if n in live.scope and n not in loop.results}
        given = {n: value for n, value in (others | known).items() if takes_all or n in named}
        results = port(**given)
        if not isinstance(results, dict) and (
            results is not None or loop.results != loop.temporaries
        ):
            wanted = ", ".join(n for n in loop.results if n not in loop.temporaries) or "none"
            raise TypeError(
                f"a loop's port returns a dict of the variables that it assigns: {wanted}"
            )
        found = {name: arguments[name] for name in loop.results if name in arguments}
        found |= dict.fromkeys(loop.temporaries, OMITTED)
        return found | {
            name: value
            for name, value in (results or {}).items()
            if name in loop.results or name not in given or value is not given[name]
        }

    return call


def _is_alone(scope: Scope, name: str) -> bool:
    alone = {name: object()}
    if sys.getrefcount(scope[name]) > (least := sys.getrefcount(alone[name])):
        return False
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(scope[name], numpy.ndarray):
        return scope[name].base is None or sys.getrefcount(scope[name].base) <= least
    return isinstance(scope[name], list | dict)
