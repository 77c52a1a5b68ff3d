"""Which library function a call is of."""

import ast
import builtins
import math
from typing import Any

import numpy as np

from synapshot.drafting.observing import home
from synapshot.drafting.translating.places import MISSING
from synapshot.drafting.translating.scope import Scope

_MODULES = {"": builtins, "math.": math, "np.linalg.": np.linalg, "np.": np}
_NAMES = {
    id(member): prefix + getattr(member, "__name__", name)
    for prefix, module in _MODULES.items()
    for name, member in vars(module).items()
    if callable(member) and not name.startswith("_")
}
_NAMES |= {id(kind): f"np.{np.dtype(kind).name}" for kind in (np.int64, np.int32, np.intp)}
_NAMES[id(np.bool_)] = "np.bool_"


def library_function(scope: Scope, call: ast.Call) -> Any:
    """MISSING if it is the user's own, or was never seen."""
    seen = scope.trace.seen.get(call)
    if seen and (seen.callees or len(seen.library) > 1):
        return MISSING
    place = scope.place(call.func)
    if place and id(place.value) in _NAMES:
        scope.kernel.require_code(place)
    return seen.library[0] if seen and seen.library else place.value if place else MISSING


def name_of(function: Any) -> str:
    """As a kernel would spell it, if it is Python's or NumPy's. Otherwise with its package."""
    if id(function) in _NAMES:
        return _NAMES[id(function)]
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(owner, np.ufunc):
        return f"np.{owner.__name__}.{name}"
    if isinstance(function, np.ufunc):
        return f"ufunc.{name}"
    return f"{home(function).partition('.')[0]}:{name}"


def numpy_name(scope: Scope, call: ast.Call) -> str | None:
    name = name_of(library_function(scope, call))
    special = {"abs": "absolute", "ufunc.expit": "expit"}
    return special.get(name) or (name[3:] if name.startswith("np.") else None)
