"""Shadowing a small call in a fraction of a millisecond, once one of its form has been judged."""

import os
from collections.abc import Hashable
from typing import Any

import numpy as np

from synapshot.calls import effects
from synapshot.calls.capture import Call, roots_of
from synapshot.calls.interceptor import Args, Kwargs
from synapshot.calls.twins import Twin, Unusual
from synapshot.checking.agreement import Agreement
from synapshot.comparing.tolerance import Tolerance
from synapshot.libraries import streams
from synapshot.loading.loader import Function
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import Frozen

Form = tuple[Hashable, ...]
_MOST_FORMS = 256


class Routine:
    """What a thorough look at a unit's calls has found, for those that are like them."""

    def __init__(self, call: Call, tolerance: Tolerance) -> None:
        self.names, self.reach, self.tolerance = call.names, call.reach, tolerance
        self.variables, self.unstored = call.variables, call.unstored
        self.positional = call.positional
        # The copy runs on another thread, which has its own. If these change, the judge decides.
        self.modes = {library: own for library, own in call.modes.items() if own}
        self.bounds = {size: tolerance.bounds(8 * size) for size in (4, 8)}
        self.plain: dict[type, bool] = {}
        # For each form, the place in `Twin.originals` of each part that is held elsewhere.
        self.held: dict[Form, dict[str, int]] = {}

    def fits(self, call: Call) -> bool:
        same = (self.variables, self.positional) == (call.variables, call.positional)
        return same and self.reach is not None and self.reach.still_holds()

    def twin(self, args: Args, kwargs: Kwargs) -> Twin:
        if len(args) != len(self.positional) or not (self.reach and self.reach.still_holds()):
            raise Unusual
        arguments = dict(zip(self.positional, args, strict=True)) | kwargs
        return Twin(roots_of(arguments, self.variables), self.plain)

    def learn(self, form: Form, call: Call) -> None:
        twin = self.twin(tuple(call.args), call.kwargs)
        places = {id(thing): place for place, thing in enumerate(twin.originals)}
        if len(self.held) < _MOST_FORMS and all(id(v) in places for v in call.held.values()):
            self.held[form] = {root: places[id(value)] for root, value in call.held.items()}


class Quick:
    """One call. Raises `Unusual`, with nothing changed, unless the legacy unit runs on a twin."""

    def __init__(self, routine: Routine, twin: Twin, args: Args, kwargs: Kwargs) -> None:
        if (held := routine.held.get(tuple(twin.form))) is None or (
            routine.unstored and effects.undivertible_file()
        ):
            raise Unusual
        self.routine, self.twin, self.held = routine, twin, held
        self.untouched = Twin(twin.roots, routine.plain)
        self.start, folder = streams.Positions(twin.generators), os.getcwd()
        settings = routine.modes
        self.call, self.copy = (
            Call(
                routine.names,
                arguments,
                routine.positional,
                routine.variables,
                {root: things[place] for root, place in held.items()},
                routine.unstored,
                is_copy=things is not twin.originals,
                folder=folder,
                inputs=twin.arrays,
                knows_inputs=True,
                modes=settings,
                positions=self.start,
            )
            for arguments, things in (
                (dict(zip(routine.positional, args, strict=True)) | kwargs, twin.originals),
                (_arguments(twin.roots), list(twin.copies.values())),
            )
        )

    def run_legacy(self, legacy: Function) -> None:
        variables, copy = self.routine.variables, self.copy
        saved = [variable.get() for variable in variables]
        try:
            for variable, value in zip(variables, saved, strict=True):
                variable.set(self.twin.roots.get(variable.root, value))
            copy.run(legacy)
            self.expected = {"result": copy.result, **copy.roots()}
            self.end = streams.Positions(self.twin.generators)
        finally:
            self.start.go_back()
            for variable, value in zip(variables, saved, strict=True):
                variable.set(value)
        if copy.error or copy.files or not copy.effects or copy.effects.unseen:
            raise Unusual

    def agreement(self) -> Agreement | None:
        """Once the live call has run. None if it needs the judge."""
        routine, call = self.routine, self.call
        if call.error or call.effects != self.copy.effects or self.end.left():
            return None
        inputs = [v for v in self.untouched.copies.values() if type(v) is np.ndarray]
        found = Agreement(routine.tolerance, routine.bounds, routine.plain, inputs)
        return (
            found if found.holds(self.expected, {"result": call.result, **call.roots()}) else None
        )

    def before(self) -> Frozen:
        """The call's values as they were."""
        things = list(self.untouched.copies.values())
        held = {root: things[place] for root, place in self.held.items()}
        with streams.kept(self.twin.generators):
            self.start.go_back()
            return freeze(self.untouched.roots | held, self.routine.names, np.copy)


def _arguments(roots: dict[str, Any]) -> dict[str, Any]:
    return {r.removeprefix("argument:"): v for r, v in roots.items() if r.startswith("argument:")}
