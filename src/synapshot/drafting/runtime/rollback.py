"""What Python does for a running kernel, so that the stretch can still be rolled back."""

import builtins
import collections
import functools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from . import naming, sets, solvers

_MAKERS = {"int", "float", "bool", "str", "list", "dict", "tuple", "defaultdict", "range"}
_MAKERS |= {"set", "deque"}
_MAKERS |= {"zeros", "ones", "full", "array", "float32", "float64", "int32", "int64"}


def restorer(thing: Any, names: tuple[str, ...]) -> Callable[[], None]:
    """A function that makes a container, or these attributes of an object, as they are now."""
    if isinstance(thing, list):
        return functools.partial(thing.__setitem__, slice(None), thing.copy())
    if isinstance(thing, np.ndarray) and thing.flags.writeable:
        return functools.partial(np.copyto, thing, thing.copy())
    if isinstance(thing, dict | collections.deque):
        return functools.partial(_refill, thing, thing.copy())
    if solvers.is_ode(type(thing)):
        return solvers.restorer(thing)
    if isinstance(thing, set):
        return sets.restorer(thing)
    if isinstance(thing, int | complex | frozenset | range | np.number | np.ndarray):
        return lambda: None
    own = getattr(thing, "__dict__", {})
    members = (types.MemberDescriptorType, types.GetSetDescriptorType)
    before = {name: own.get(name, naming.MISSING) for name in names}
    for name in names:
        if isinstance(getattr(type(thing), name, None), members):
            try:
                before[name] = getattr(thing, name)
            except (AttributeError, ValueError):
                before[name] = naming.MISSING
    return functools.partial(_reset, thing, before)


def _refill(container: Any, items: Any) -> None:
    container.clear()
    (container.update if isinstance(container, dict) else container.extend)(items)


def _reset(thing: Any, before: dict[str, Any]) -> None:
    for name, value in before.items():
        try:
            if value is naming.MISSING:
                delattr(thing, name)
            elif getattr(thing, name, naming.MISSING) is not value:
                setattr(thing, name, value)
        except (AttributeError, TypeError, ValueError):  # it was not assigned
            continue


def default_item(mapping: collections.defaultdict[Any, Any]) -> Any:
    """What its factory gives, if calling that twice would do no harm."""
    if not _only_makes(mapping.default_factory):
        raise LookupError("the factory of a defaultdict may have effects")
    return mapping.default_factory()  # type: ignore[misc]


def _only_makes(factory: Any) -> bool:
    if not isinstance(factory, types.FunctionType):
        return _is_maker(factory)
    code = factory.__code__
    if code.co_name != "<lambda>" or any(isinstance(c, types.CodeType) for c in code.co_consts):
        return False
    scopes = collections.ChainMap(factory.__globals__, vars(builtins), vars(np))
    used = [scopes.get(name) for name in code.co_names]
    used += [cell.cell_contents for cell in factory.__closure__ or ()]
    return all(one is np or type(one) in (int, float, str) or _is_maker(one) for one in used)


def _is_maker(thing: Any) -> bool:
    is_library = naming.library_of(thing) in ("builtins", "collections", "numpy")
    return is_library and getattr(thing, "__name__", "") in _MAKERS
