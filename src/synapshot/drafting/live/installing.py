"""The kernels that are in use, by scope, and the rewritten code that calls them."""

import ast
import contextlib
import functools
import types
import weakref
from collections.abc import Iterable
from typing import Any

from synapshot.drafting.live import rewriting
from synapshot.drafting.live.places import Place, places_at
from synapshot.drafting.live.rewriting import Handover, Region
from synapshot.drafting.live.scopes import Loop, Scope
from synapshot.drafting.live.unnoticed import warnings_still_shown


class Kernels:
    """Those of one scope of one module."""

    def __init__(self, scope: Scope, module: str) -> None:
        self.scope, self.module = scope, module
        self.regions: dict[ast.stmt, Region] = {}
        # By the id of rewritten code: that code, and the regions that it has.
        self.rewritten: dict[int, tuple[types.CodeType, dict[ast.stmt, Region]]] = {}
        self.code: types.CodeType | None = None  # for the function
        self.continuations: dict[Loop, tuple[types.CodeType, Handover] | None] = {}

    def add(self, regions: Iterable[Region]) -> None:
        self.regions = self.regions | {region.statements[0]: region for region in regions}
        self.code, self.continuations = None, {}

    def inside(self, loop: Loop) -> list[Region]:
        last = loop.body[-1].end_lineno or 0
        own = (one for one in self.regions.values() if one.is_loop or one.statements[0] is not loop)
        return [one for one in own if loop.lineno <= one.statements[0].lineno <= last]

    def lacking(self, code: types.CodeType, loop: Loop) -> list[Region]:
        """The regions of a loop that this code does not have."""
        _, has = self.rewritten.get(id(code), (code, {}))
        return [one for one in self.inside(loop) if has.get(one.statements[0]) is not one]

    def own(self, loop: Loop) -> Region | None:
        region = self.regions.get(loop)
        return region if region and region.is_loop else None

    def noted(self, code: types.CodeType) -> types.CodeType:
        self.rewritten[id(code)] = code, self.regions
        return code

    def give_code(self, function: types.FunctionType) -> None:
        old = function.__code__
        self.code = self.code or self.noted(rewriting.function(self.scope, self.regions, old))
        if old is not self.code and old.co_freevars == self.code.co_freevars:
            _originals.setdefault(function, old)
            function.__code__ = self.code

    def continuation(
        self, loop: Loop, frame: types.FrameType
    ) -> tuple[types.CodeType, Handover] | None:
        """None if the loop cannot be compiled apart from its function."""
        if loop not in self.continuations:
            place = self.place_of(loop, frame)
            handover = Handover()
            given = handover if isinstance(loop, ast.For) else None
            self.continuations[loop] = None
            with warnings_still_shown(), contextlib.suppress(SyntaxError, RecursionError):
                code = rewriting.continuation(place, self.regions, frame, given)
                self.continuations[loop] = self.noted(code), handover
        return self.continuations[loop]

    def place_of(self, loop: Loop, frame: types.FrameType) -> Place:
        around = places_at(self.scope, frame.f_code, self.module, loop.lineno)
        return next(place for place in around if place.loop is loop)


installed: dict[tuple[Scope, str], Kernels] = {}
_originals: weakref.WeakKeyDictionary[Any, types.CodeType] = weakref.WeakKeyDictionary()


def kernels_of(scope: Scope, module: str) -> Kernels:
    _keep_from_numba()
    return installed.setdefault((scope, module), Kernels(scope, module))


def restore() -> None:
    """Every function gets its own code back. Loops that are under way keep their kernels."""
    installed.clear()
    while _originals:
        function, code = _originals.popitem()
        function.__code__ = code


@functools.cache
def _keep_from_numba() -> None:
    """The program may yet give one of its functions to `njit`, which reads its code."""
    from numba.core import bytecode

    code_of = bytecode.get_code_object

    def original(function: Any) -> Any:
        is_rewritten = isinstance(function, types.FunctionType) and function in _originals
        return _originals[function] if is_rewritten else code_of(function)

    bytecode.get_code_object = original
