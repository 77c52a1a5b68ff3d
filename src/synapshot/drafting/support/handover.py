"""Handing Python's values to a kernel, and taking its results back.

A draft rewrites NumPy calls for the kinds of value that it was drafted on. Other numbers compile
again. Any other kind of value is refused here, before it can give a wrong answer.
"""

import functools
import inspect
import linecache
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numba.core.errors import NumbaError
from numba.core.runtime import rtsys

from . import spelling, ways
from .packing import closed as closed
from .packing import opened as opened
from .ways import UNSET as UNSET

_AGAIN = "Edit the port, or delete it and draft it again on this run."


def kernel(
    takes: Mapping[str, str],
    gives: Mapping[str, str] = {},
    changes: tuple[str, ...] = (),
    columns: Mapping[str, tuple[str, str, str]] = {},
) -> Callable[[Any], Callable[..., Any]]:
    """`takes` and `gives` name a way for each argument and result: see `spelling`.

    The kernel returns those results, and then the lists and dicts that it `changes`. It also
    takes `columns`: for a class, an attribute and a way, that attribute of each of its objects.
    """
    taken = {name: spelling.read(text) for name, text in takes.items()}
    given = {name: spelling.read(text) for name, text in gives.items()}
    gathered = {name: spelling.read(text) for name, (_, _, text) in columns.items()}

    def decorate(compiled: Any) -> Callable[..., Any]:
        _load_sooner(compiled)

        @functools.wraps(compiled.py_func)
        def run(*values: Any) -> Any:
            call, old, handed = ways.Call(), dict(zip(taken, values, strict=True)), {}
            try:
                for name, way in taken.items():
                    handed[name] = way.into(old[name], call)
            except ways.Misfit:
                _into(name, takes[name], old[name], call)
            size = None
            while columns and size != (size := len(call.numbers)):  # objects may hold more objects
                for name, (owner, attribute, text) in columns.items():
                    old[name] = [getattr(one, attribute, UNSET) for one in call.pools[owner]]
                    handed[name] = _into(f"{owner}.{attribute}", text, old[name], call)
            if changes:
                _require_apart(changes, old)
            results = _run(compiled, handed.values(), call)
            for name, new in zip(changes, results[len(given) :] if changes else (), strict=True):
                (taken.get(name) or gathered[name]).update(old[name], new, call)
                if name in columns:
                    for one, value in zip(call.pools[columns[name][0]], old[name], strict=True):
                        if getattr(one, columns[name][1]) is not value:
                            setattr(one, columns[name][1], value)
            made = [
                _back(way, new, call, old.get(name, UNSET), handed.get(name), taken.get(name))
                for (name, way), new in zip(given.items(), results or (), strict=False)
            ]
            return made[0] if len(made) == 1 else made

        return run

    return decorate


def _load_sooner(compiled: Any) -> None:
    """Before it reads its cache, Numba imports all that it would need to compile, SciPy included.
    That is half of its start-up, and machine code needs only the runtime."""
    cache: Any = getattr(compiled, "_cache", None)
    if not hasattr(cache, "_load_overload"):
        return

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    cache.load_overload = load


def _into(name: str, text: str, value: Any, call: ways.Call) -> Any:
    try:
        return spelling.read(text).into(value, call)
    except ways.Misfit as error:
        raise TypeError(
            f"`{name}` {error}, and its port was drafted for {text}. {_AGAIN}"
        ) from None


def _back(way: ways.Way, new: Any, call: ways.Call, old: Any, handed: Any, took: Any) -> Any:
    """A variable that the kernel never came to assign keeps what it had."""
    if new is None and not (isinstance(way, ways.Nothing) or getattr(way, "optional", False)):
        return old
    if isinstance(took, ways.Widened) and not isinstance(took, ways.Unread):
        is_same = new is handed or (type(new) in (int, float, bool) and repr(new) == repr(handed))
        if is_same:
            return old
    return way.back(new, call)


def _require_apart(changes: tuple[str, ...], values: dict[str, Any]) -> None:
    for name in changes:
        for other, value in values.items():
            if other != name and value is values[name] and value is not None:
                raise TypeError(
                    f"`{name}` and `{other}` are one object, of which a kernel has two copies"
                )


def _run(compiled: Any, values: Iterable[Any], call: ways.Call) -> Any:
    ways.running.calls.append(call)
    try:
        return compiled(*values)
    except NumbaError as error:
        name = compiled.__name__
        raise TypeError(f"`{name}` cannot be compiled for these types. {_AGAIN}") from error
    finally:
        ways.running.calls.pop()
        for loan in call.loans.values():
            loan.take_back()


def require(holds: Any, what: str) -> None:
    if not holds:
        raise TypeError(f"this port was drafted for runs in which {what}. {_AGAIN}")


def code_of(value: Any) -> str:
    """Tells a function, or an object's class, from others. A kernel has a copy of its code."""
    if inspect.ismethod(value):
        return value.__qualname__
    value = inspect.unwrap(value)
    if getattr(value, "__name__", None) == "<lambda>":
        return _text_of(value.__code__)
    named = callable(value) and hasattr(value, "__name__")
    return value.__name__ if named else type(value).__name__


@functools.cache
def _text_of(code: Any) -> str:
    spans = [(line, at, end) for line, last, at, end in code.co_positions() if end and line == last]
    own = [span for span in spans if span[0] == min(spans)[0]] or [(code.co_firstlineno, 0, 999)]
    text = linecache.getline(code.co_filename, own[0][0]).encode()
    return "lambda: " + text[min(s[1] for s in own) : max(s[2] for s in own)].decode().strip()


def captured(function: Any, name: str) -> Any:
    """A variable of a closure."""
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    return cells[name].cell_contents if name in cells else UNSET


def default(function: Any, name: str) -> Any:
    """An argument's default, as the trusted function has it now."""
    return inspect.signature(function).parameters[name].default


def put(owner: Any, name: str, value: Any) -> None:
    if value is not UNSET:
        setattr(owner, name, value)


def assigned(**variables: Any) -> dict[str, Any]:
    return {name: value for name, value in variables.items() if value is not UNSET}
