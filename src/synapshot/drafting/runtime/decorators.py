"""Putting a port under the decorators that its original has, without applying them again.

A decorator's wrapper holds the function in its closure. A copy of the wrapper gets the port in
that cell, and shares all the others, so that a count or a cache goes on as it would have.
"""

import contextlib
import functools
import types
from collections.abc import Callable
from typing import Any

from . import naming, notices

Function = Callable[..., Any]


def under_decorators_of(module: types.ModuleType, qualname: str) -> Callable[[Function], Function]:
    def decorate(port: Function) -> Function:
        @functools.wraps(port)
        def call(*args: Any, **kwargs: Any) -> Any:
            decorated = function_in(module, qualname)
            if not (whole := with_body(decorated, qualname, port)):
                notices.tell(f"a decorator hides `{qualname}`, so the original runs")
                notices.turns[notices.PYTHON] += 1
            return (whole or decorated)(*args, **kwargs)

        return call

    return decorate


def function_in(module: types.ModuleType, qualname: str) -> Any:
    """Also that of a class method or a property."""
    found = functools.reduce(getattr, qualname.split("."), module)
    return naming.unhooked(getattr(found, "__func__", getattr(found, "fget", found)))


def body_of(thing: Any, qualname: str, outer: tuple[Any, ...] = ()) -> Any:
    """The function of that name, which it is or wraps. None if that is out of sight."""
    if type(thing := naming.unhooked(thing)) is not types.FunctionType or thing in outer:
        return None
    if thing.__code__.co_qualname == qualname:
        return thing
    held = (body_of(_content(cell), qualname, (*outer, thing)) for cell in thing.__closure__ or ())
    return next(filter(None, held), None)


def with_body(thing: Any, qualname: str, body: Function, outer: tuple[Any, ...] = ()) -> Any:
    """A copy that wraps `body` in place of that function."""
    if not (own := body_of(thing, qualname, outer)):
        return None
    if own is (wrapper := naming.unhooked(thing)):
        return body
    cells = []
    for cell in wrapper.__closure__:
        inner = with_body(_content(cell), qualname, body, (*outer, wrapper))
        cells.append(types.CellType(inner) if inner else cell)
    made = types.FunctionType(
        wrapper.__code__, wrapper.__globals__, None, wrapper.__defaults__, tuple(cells)
    )
    made.__kwdefaults__, made.__dict__ = wrapper.__kwdefaults__, wrapper.__dict__
    made.__name__, made.__qualname__ = wrapper.__name__, wrapper.__qualname__
    return made


def _content(cell: types.CellType) -> Any:
    with contextlib.suppress(ValueError):  # it is empty
        return cell.cell_contents
