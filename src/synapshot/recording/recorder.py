"""Choosing which calls of a running program to keep.

Calls 1, 2, 4, 8... are captured and thinned out, so that early and late ones remain. So is a call
with new shapes, dtypes or functions. One that takes a new branch or raises a new exception shows
it too late to be captured in the usual way. It is rebuilt from an `Undo`, if one was taken.
"""

import math
import os
import sys
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from synapshot.calls import crew
from synapshot.calls.capture import Call, as_snapshot, live_call, uncopied
from synapshot.calls.given import Given
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.comparing.outcomes import has_changed
from synapshot.errors import Unstorable, UsageError
from synapshot.libraries import streams
from synapshot.loading.ambient import Variable
from synapshot.loading.loader import Function, Loader
from synapshot.loading.shortening import running
from synapshot.processes.disk import routing
from synapshot.project.layout import Project
from synapshot.project.source import Definition
from synapshot.project.targets import Target
from synapshot.provenance.bindings import Pair, Search
from synapshot.provenance.fingerprint import Fingerprint
from synapshot.recording import branches
from synapshot.recording.staging import WORKER, Tally
from synapshot.recording.undo import Undo
from synapshot.snapshots import file, known, store
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import MAX_BYTES, Frozen
from synapshot.snapshots.nodes import Instance

CASES, BUDGET = 4, 2**26  # early and late calls of a unit, and the bytes that those may take
UNDO_SHARE = 0.01  # of the run's time. The caches that a copy empties cost as much again.
UNDO_CREDIT = 0.1  # seconds, at the start and after each missed branch
EARLY_CALLS, SHAPE_STRIDE = 4096, 11  # later, shapes are read at a stride that few loops share
SEARCHED_CALLS = 64  # later, calls are searched for new code within the share of an `Undo`
MOST_SEARCHES = 16  # sets of functions that a unit's calls are given
_KEEPING = 2  # so many workers keep calls of each unit


@dataclass
class _Unit:
    name: str
    tally: Tally = field(default_factory=Tally)
    by_time: list[Path] = field(default_factory=list)
    room: int | None = None  # for those, once their size is known
    signatures: list[list[Any]] = field(default_factory=list)
    branches: int = 0
    covered: set[Any] = field(default_factory=set)  # branch numbers and exception types
    missed: set[Any] = field(default_factory=set)
    fresh: set[Any] = field(default_factory=set)  # what the running call has newly reached
    began: float = 0.0  # when its latest call did, in a shortened run
    next_undo: float = -math.inf  # when the budget next allows one
    pure: bool = True
    keeps: bool | None = True  # in a worker, None until it has asked whether it may
    variables: list[Variable] = field(default_factory=list)
    kinds: set[type] = field(default_factory=set)
    generators: set[Any] = field(default_factory=set)
    identities: dict[str, int] = field(default_factory=dict)
    searches: list[tuple[Search, set[Pair]]] = field(default_factory=list)  # with what each found
    next_search: float = -math.inf
    is_first_with_code: bool = False  # of the running call
    fingerprint: Fingerprint | None = None  # of the latest call that was searched
    results: list[weakref.ref[Any]] = field(default_factory=list)  # of the last call


class Recorder(Listener):
    deaf_to = "unit"

    def __init__(
        self,
        loader: Loader,
        units: list[str],
        folder: Path,
        run: str,
        cases: int | None,
        thorough: bool,
    ) -> None:
        """Unless told how many `cases`, it keeps fewer of a large unit."""
        self.loader, self.folder, self.run = loader, folder, run
        self.cases, self.thorough = cases or CASES, thorough
        self.budget = sys.maxsize if cases else BUDGET
        self.units = {name: _Unit(name) for name in units}
        self.reported, self.given = 0, Given(loader)
        loader.probe = self.reached
        loader.named |= {unit.partition(":")[0] for unit in units}

    def wants(self, unit: str) -> bool:
        return unit in self.units

    def edit(self, unit: str, definition: Definition) -> None:
        self.units[unit].branches = branches.plant(unit, definition, self.units[unit].covered)

    def reached(self, unit: str, branch: int) -> None:
        if branch not in (state := self.units[unit]).covered:
            state.fresh.add(branch)

    def defined(self, site: Site) -> None:
        self.units[site.unit].tally.loaded = True

    def missed(self, unit: str) -> None:
        self.units[unit].tally.calls += 1

    def entered_worker(self) -> None:
        self.folder, self.cases = (
            self.folder / f"{WORKER}{os.getpid()}",
            -(-self.cases // _KEEPING),
        )
        self.reported = 0
        for name, unit in self.units.items():
            self.units[name] = _Unit(name, branches=unit.branches, covered=unit.covered, keeps=None)

    def report(self) -> dict[str, Tally] | None:
        earlier, self.reported = self.reported, sum(u.tally.calls for u in self.units.values())
        return self.tallies() if earlier != self.reported else None

    def merge(self, reports: list[list[dict[str, Tally]]]) -> None:
        for own in reports:
            for name, tally in own[-1].items():
                self.units[name].tally.add(tally)

    def tallies(self) -> dict[str, Tally]:
        return {
            name: replace(
                unit.tally, missed=max(unit.tally.missed, len(unit.missed - unit.covered))
            )
            for name, unit in self.units.items()
        }

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        state, function = self.units[site.unit], site.proceed
        state.tally.calls = number = state.tally.calls + 1
        state.began = perf_counter() if running.limits else 0.0
        if state.results:
            state.tally.results_held.add(any(result() is not None for result in state.results))
            state.results = []
        wanted = number & (number - 1) == 0
        if wanted and state.room == 1 < self.cases:
            wanted, state.tally.are_large = False, True
        looking = number <= EARLY_CALLS or number % SHAPE_STRIDE == 0 or self.thorough
        if looking and len(state.signatures) < self.cases:
            signature = _signature(args, kwargs)
            if signature not in state.signatures:
                wanted = True
                state.signatures.append(signature)
        if (
            looking
            and not wanted
            and (number <= SEARCHED_CALLS or perf_counter() > state.next_search)
        ):
            wanted = self.has_new_code(state, args, kwargs)
        if wanted:
            if state.keeps is not False:
                self.take_fingerprint(state, site, args, kwargs)
            return self.captured(state, function, args, kwargs)
        # Nearly every call goes this way, so it is kept within one frame.
        undo = None
        if not state.pure and (
            self.thorough
            or (len(state.covered) < state.branches and perf_counter() > state.next_undo)
        ):
            undo = self.undo(state, args, kwargs)
        try:
            result = function(*args, **kwargs)
        except Exception as error:
            state.fresh |= {type(error)} - state.covered
            if state.fresh:
                self.rebuild(state, undo, (function, args, kwargs), None, error)
            raise
        if state.fresh:
            self.rebuild(state, undo, (function, args, kwargs), result, None)
        if looking and result is not None and True not in state.tally.results_held:
            state.results = _watched(result if type(result) is tuple else (result,))
        return result

    def has_new_code(self, unit: _Unit, args: Args, kwargs: Kwargs) -> bool:
        """Whether the call is given a function or a class that no kept call was."""
        began, is_new = perf_counter(), 0 < len(unit.searches) < MOST_SEARCHES
        for search, found in unit.searches:
            search.run(args, kwargs, thorough=False)
            if search.code <= found:
                unit.tally.kinds |= search.kinds
                is_new = False
                break
        unit.next_search = began + (perf_counter() - began) / UNDO_SHARE
        return is_new

    def take_fingerprint(self, unit: _Unit, site: Site, args: Args, kwargs: Kwargs) -> None:
        with routing.direct():
            unit.fingerprint, search = self.given.fingerprint(site, args, kwargs)
        unit.tally.kinds |= search.kinds
        if all(search.code != found for _, found in unit.searches):
            unit.searches.append((search, set(search.code)))
            unit.is_first_with_code = True

    def captured(self, unit: _Unit, function: Function, args: Any, kwargs: dict[str, Any]) -> Any:
        unit.fresh.clear()
        begun = self.begin(unit, function, args, kwargs)
        if begun is None:
            return function(*args, **kwargs)
        begun[0].run(function)
        self.keep(unit, *begun)
        return begun[0].deliver()

    def undo(self, unit: _Unit, args: Any, kwargs: dict[str, Any]) -> Undo:
        start = perf_counter()
        made = Undo([*args, *kwargs.values(), *unit.generators], unit.variables, unit.kinds)
        saved_up = max(unit.next_undo, start - UNDO_CREDIT / UNDO_SHARE)
        unit.next_undo = saved_up + (perf_counter() - start) / UNDO_SHARE
        return made

    def rebuild(self, unit: _Unit, undo: Undo | None, call: Any, result: Any, error: Any) -> None:
        """Keep a call that has already run, and reached something new."""
        if undo is None and not unit.pure:
            unit.next_undo -= UNDO_CREDIT / UNDO_SHARE * len(unit.fresh - unit.missed)
            unit.missed |= unit.fresh
        else:
            with (undo or Undo([], [], set())).rewound():
                begun = self.begin(unit, call[0], call[1], call[2], live=False)
            if begun is not None:
                begun[0].result, begun[0].error = result, error
                self.keep(unit, *begun)
            unit.covered |= unit.fresh
        unit.fresh.clear()

    def begin(
        self, unit: _Unit, function: Function, args: Any, kwargs: dict[str, Any], live: bool = True
    ) -> tuple[Call, Frozen] | None:
        if unit.keeps is None:
            unit.keeps = crew.claim(f"recording {unit.name}", _KEEPING)
        if not unit.keeps:
            unit.covered.update(range(unit.branches))
            return None
        try:
            call = live_call(self.loader, function, args, kwargs, holders_known=live)
            for variable in call.variables:
                if unit.identities.setdefault(variable.root, id(variable.get())) != id(
                    variable.get()
                ):
                    unit.tally.rebound.add(variable.root)
            unit.tally.unstored |= call.unstored
            return call, freeze(call.roots(), self.loader.names)
        except Unstorable as error:
            unit.tally.problem = str(error)
            return None

    def keep(self, unit: _Unit, call: Call, before: Frozen) -> None:
        number, limits = unit.tally.calls, running.entered_since(unit.began)
        module, _, qualname = unit.name.partition(":")
        others = [one for one in limits if not one.is_in(self.loader.sources[module][0], qualname)]
        if others:
            unit.tally.problem = f"its calls are too long, for the loop at {others[0].place}"
            unit.tally.calls_long_loop = True
            return
        if call.error is not None:
            unit.fresh.add(type(call.error))
        new = unit.fresh - unit.covered
        unit.covered |= new
        unit.fresh.clear()
        if new and unit.name in self.loader.hooking.bare:
            branches.recompile(unit.name, self.loader)
        path = store.case_path(self.folder, unit.name, self.run, number)
        try:
            outcome = call.outcome(uncopied)
            if outcome.after.nbytes > MAX_BYTES // 2:
                limit = f"the limit of {MAX_BYTES >> 21} MiB. Record a smaller run"
                raise Unstorable(f"what it gives is past {limit}")
            snapshot = as_snapshot(unit.name, self.loader, call, before, outcome)
            snapshot = snapshot.amended(limits=tuple(limits))
            if unit.fingerprint:
                snapshot = snapshot.amended(fingerprint=unit.fingerprint._asdict())
            made = freeze({"result": call.result}, call.names, uncopied).arrays
            unit.results = _watched(made)
            file.write(path, snapshot, self.loader.project.root)
        except (Unstorable, UsageError) as error:
            unit.tally.problem = str(error)
            return
        if unit.pure and (outcome.random or has_changed(before, outcome.after)):
            unit.pure = False
        unit.variables = call.variables
        unit.generators |= {streams.GLOBAL[name] for name in outcome.random}
        objects = {
            n.name
            for n in before.nodes
            if isinstance(n, Instance) and n.base == "object" and n.name
        }
        unit.kinds |= {*map(self.loader.names.find, objects), *known.NAMESPACES.values()}
        is_special, unit.is_first_with_code = bool(new) or unit.is_first_with_code, False
        if number & (number - 1) == 0 and (number == 1 or not is_special):
            unit.by_time.append(path)
            unit.room = min(self.cases, max(1, self.budget // path.stat().st_size))
            if len(unit.by_time) > unit.room:
                unit.tally.are_large |= unit.room < self.cases
                _thin(unit.by_time)


def _thin(paths: list[Path]) -> None:
    """Drop the call nearest to the one before it. The first and the latest stay."""
    numbers = [store.run_and_call(path)[1] for path in paths]
    inner = range(1, max(2, len(paths) - 1))
    paths.pop(min(inner, key=lambda i: numbers[i] / numbers[i - 1])).unlink()


def _watched(values: Iterable[Any]) -> list[weakref.ref[Any]]:
    arrays = (value for value in values if isinstance(value, np.ndarray))
    return [weakref.ref(a.base if isinstance(a.base, np.ndarray) else a) for a in arrays]


def _signature(args: Any, kwargs: dict[str, Any]) -> list[Any]:
    """This runs on many calls, so it builds little and hashes nothing."""
    parts: list[Any] = [*kwargs]
    for value in (*args, *kwargs.values()) if kwargs else args:
        if (kind := type(value)) is np.ndarray:
            parts.append((value.shape, value.dtype))
        else:
            parts.append(kind)
    return parts


def _recording(
    project: Project, units: list[str], folder: Path, run: str, cases: int | None, thorough: bool
) -> Interceptor:
    interceptor = Interceptor(project)
    interceptor.add(Recorder(interceptor.loader, units, folder, run, cases, thorough))
    return interceptor


def record_program(
    project: Project,
    target: Target,
    units: list[str],
    folder: Path,
    cases: int | None,
    thorough: bool,
) -> tuple[int, dict[str, Tally]]:
    interceptor = crew.equip(_recording, project, units, folder, target.label, cases, thorough)
    status = crew.run(interceptor, target)
    sys.stdout.flush()
    return status, interceptor[Recorder].tallies()
