"""`synapshot port`. Drafts and their snapshots are on trial in a folder of their own, and only
those that pass reach the user's. No run changes the user's files."""

import contextlib
import shlex
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

from synapshot.checking.runner import Checker
from synapshot.drafting import runtimes, shortening, surveying
from synapshot.drafting.budget import Budget
from synapshot.drafting.choosing import CallTree, Hot
from synapshot.drafting.orders import FASTER, IN_BLAS, Attempt, Order
from synapshot.drafting.outcome import Outcome
from synapshot.drafting.staging import Placed, Staging
from synapshot.drafting.trial import Drafted, Trial
from synapshot.errors import RunFailed, TooLong
from synapshot.processes import lifetime
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.processes.workers import Worker
from synapshot.project.layout import LEGACY, Project
from synapshot.project.limits import Limit
from synapshot.project.ports import by_file, port_file, port_path, recorded_files
from synapshot.project.source import line_at
from synapshot.project.targets import Target
from synapshot.provenance import origins, standing
from synapshot.provenance.origins import Port
from synapshot.recording import finishing
from synapshot.recording import session as recording
from synapshot.recording.staging import Tally, staged
from synapshot.snapshots import store
from synapshot.timing.rows import Row

_BLAS = (
    "its time is already in BLAS, which no compiler improves on. "
    "Gain by batching its products, by float32, or on a GPU."
)
_NO_TIME = "the budget left no time for it. Run `port` again, or raise --budget."
_CASES = 2
_EVERYTHING = [range(10**9)]  # lines


@dataclass
class Ported:
    outcomes: list[Outcome]
    rows: list[Row]  # the legacy code's and the backend's, if any draft is kept
    seconds: float
    limits: tuple[Limit, ...]  # if the rows are of a shortened run


def port(
    project: Project,
    target: Target,
    backend: str,
    units: list[str],
    progress: Callable[[str], None],
    budget: Budget,
) -> Ported:
    with lifetime.throwaway(project.scratch("staging")) as folder:
        session = _Session(project, target, backend, folder, progress, budget)
        with contextlib.closing(session), budget.enforced():
            session.draft_all(units)
            session.checker.close()
            rows = session.trial.timed(session.seconds, session.worker)
        if rows:
            session.trial.keep(session.runtime)
    return Ported(session.outcomes, rows, budget.spent, session.project.limits)


class _Session:
    def __init__(
        self,
        project: Project,
        target: Target,
        backend: str,
        folder: Path,
        progress: Callable[[str], None],
        budget: Budget,
    ) -> None:
        self.budget = budget
        self.own, self.target, self.backend, self.progress = project, target, backend, progress
        self.staging, self.recorded = Staging(project, backend, folder), folder / "recorded"
        self.runs, self.checker = Runs(self.project), Checker(self.project)
        self.outcomes: list[Outcome] = []
        self.trial = Trial(self.staging, target, backend, progress)
        self.runtime = runtimes.current(self.project.refactored)
        self.worker = Worker(self.project, environment(self.project, backend))
        self.beside = ThreadPoolExecutor(1)  # the worker gets ready while the program runs
        self.warming = self.beside.submit(self.worker.call, _warm_up, self.project, self.package)
        self.checker.worker(LEGACY).warm_up(finishing.__name__)
        self.tallies: dict[str, Tally] = {}
        # New snapshots that the legacy code has not repeated. A draft that does so spares it that.
        self.on_trust: list[Path] = []

    def close(self) -> None:
        self.worker.kill()
        self.beside.shutdown()
        self.worker.close()
        self.checker.close()

    @property
    def package(self) -> str:
        return f"refactored.{self.runtime.name}"

    @property
    def project(self) -> Project:
        return self.staging.project

    def draft_all(self, units: list[str]) -> None:
        drafted = [port.unit for port in origins.drafted(self.own, self.backend)]
        earlier = [] if units else list(dict.fromkeys([*drafted, *self.staging.stale]))
        self.tree = tree = self.profiled(required=not units and not earlier)
        self.hot = list(dict.fromkeys(units or [*tree.hot(), *earlier]))
        self.run_and_record(list(dict.fromkeys(units or [*tree.first_choices(), *earlier])))
        todo, done = list(units) or tree.under(tree.top), set()
        earlier = [unit for unit in earlier if self.tallies.get(unit, Tally()).calls]
        while todo or earlier:
            if (unit := (todo or earlier).pop(0)) in done:
                continue
            done.add(unit)
            if self.trial.drafts and not self.budget.allows_another_unit:
                self.outcomes.append(Outcome(unit, "refused", _NO_TIME))
                continue
            if unit not in self.tallies:
                self.run_and_record([one for one in self.hot if one not in self.tallies])
            calls = {name: tally.calls for name, tally in self.tallies.items()}
            is_new = not self.existing(unit)
            delegates = not units and is_new and tree.only_delegates(unit, calls)
            delegates |= not units and self.tallies[unit].calls_long_loop
            compiled = [] if delegates else self.draft(unit)
            todo += [] if units else tree.under(tree.units[unit], compiled)

    def profiled(self, required: bool) -> CallTree:
        """A program that proves too long for the budget is shortened from then on."""
        seconds, label = self.budget.for_a_run, self.target.label
        self.progress(f"{label}: profiling")
        with contextlib.suppress(TooLong), self.runs.patient_for(seconds):
            return surveying.call_tree(self.project, self.target, self.runs, required)
        self.progress(f"{label}: it takes over {seconds:g} s, so its long loops are shortened")
        limits = shortening.limits_for(self.project, self.target, self.runs, seconds)
        self.staging.project = self.project._replace(limits=limits)
        self.progress(f"{label}: profiling the shortened run")
        return surveying.call_tree(self.project, self.target, self.runs, required)

    def run_and_record(self, units: list[str]) -> None:
        self.progress(f"{self.target.label}: recording {', '.join(units)}")
        began = perf_counter()
        run = recording.stage(
            self.project, self.runs, self.target, units, self.recorded, _CASES, real=False
        )
        if run.failure and not run.tallies:
            raise RunFailed(run.failure)
        self.tallies |= {unit: run.tallies.get(unit, Tally()) for unit in units}
        self.seconds = perf_counter() - began

    def file_of(self, unit: str) -> str:
        headers = store.headers(self.own, staged(self.recorded, unit))
        sampled = self.tree.units[unit].file
        return next((h.file for _, h in headers if h.file), sampled and self.own.shown(sampled))

    def existing(self, unit: str) -> Path | None:
        """The file of the port that it has, in the stage."""
        path = port_file(self.own, unit, self.backend, self.file_of(unit) or None)
        return self.project.home / path.relative_to(self.own.root) if path else None

    def is_left_alone(self, port: Port, outcome: Outcome) -> bool:
        """Only a draft that nobody has edited is replaced, and only if it is out of date."""
        known = self.staging.standing(port)
        calls = origins.fingerprints_in(self.own, staged(self.recorded, port.unit))
        is_replaceable = standing.is_replaceable(self.own, port, known)
        is_known = is_replaceable and bool(known.fingerprints)
        lacks_calls = is_known and not all(
            standing.covers(known.fingerprints, call, known.is_draft) for call in calls
        )
        if not known.change and not lacks_calls:
            outcome.status, outcome.detail = "has a port", "It is left as it is."
            return True
        if is_replaceable:
            return False
        unit, backend = shlex.quote(port.unit), shlex.quote(self.backend)
        outcome.status = "out of date"
        outcome.detail = (
            f"{known.change}. The port has your own code, so it is left as it is. Delete it to "
            "get a new draft, or update it, then: "
            f"synapshot record --update --unit {unit} {self.target.as_typed} && "
            f"synapshot check --backend {backend}"
        )
        return True

    def record(self, port: Port) -> tuple[str | None, list[Path]]:
        """Returns why it cannot be, and the user's snapshots that the new ones replace."""
        unit, sources = port.unit, self.staging.sources
        same_run = store.of_target(self.own, unit, self.target)
        for path, header in origins.snapshots(self.project, port):
            if not standing.is_fresh(sources, port, header):
                path.unlink()
        kept = store.of_target(self.project, unit, self.target)
        known = origins.fingerprints_in(self.own, kept)
        calls = origins.fingerprints_in(self.own, staged(self.recorded, unit))
        update = kept != [self.project.home / p.relative_to(self.own.root) for p in same_run]
        update |= not all(standing.covers(known, call, is_draft=True) for call in calls)
        tally = self.tallies.get(unit, Tally())
        recorded = recording.store_unit(
            self.checker, self.target, unit, tally, self.recorded, update, is_brief=True
        )
        self.on_trust = recorded.stored
        return recorded.refused, same_run if update else []

    def path_for(self, port: Port) -> Path:
        is_shared = recorded_files(self.project, port.unit) - {port.file}
        name = by_file(port.unit, port.file) if is_shared else port.unit
        path = self.project.home / port_path(name, self.backend, port.file)
        return path.with_suffix("") / "__init__.py" if port.file.endswith("/__init__.py") else path

    def draft(self, unit: str) -> list[range]:
        """Returns the lines of the unit that need no more looking at."""
        self.outcomes.append(outcome := Outcome(unit, "refused"))
        port = Port(unit, self.file_of(unit), self.backend)
        if existing := self.existing(unit):
            self.staging.file(existing)  # which must parse
            if self.is_left_alone(port, outcome):
                return _EVERYTHING
        self.progress(f"{unit}: watching its snapshots run")
        refused, superseded = self.record(port)
        if refused:
            outcome.detail = f"it cannot be recorded: {refused}"
            return []
        path = existing or self.path_for(port)
        placed = Placed(port, path, self.staging.text(path), superseded=superseded)
        own = store.of_target(self.project, unit, self.target)
        others = [p for p, _ in origins.snapshots(self.project, port) if p not in own]
        lines = self.draft_from([*own, *others] if existing else own, placed, outcome)
        if outcome.status == "refused" and not outcome.candidates and others and existing:
            # The other runs may pass it other functions. It then serves this one alone.
            self.outcomes[-1] = outcome = Outcome(unit, "refused")
            lines = self.draft_from(own, placed, outcome)
        return lines

    def draft_from(self, snapshots: list[Path], placed: Placed, outcome: Outcome) -> list[range]:
        unit, path, placed.snapshots = placed.port.unit, placed.path, snapshots
        order = Order(
            unit=unit,
            backend=self.backend,
            snapshots=snapshots,
            shares=self.tree.units[unit].shares or dict.fromkeys(range(10**5), 1.0),
            call_seconds=self.tree.units[unit].seconds / max(self.tallies[unit].calls, 1),
            path=path,
            file=self.staging.file(path),
            earlier=self.staging.make_room(placed),
            runtime=self.package,
        )
        tried, refused = self.attempt(order), None
        if self.on_trust and (tried.is_fault or not (tried.is_exact and tried.repeats_exactly)):
            self.progress(f"{unit}: replaying its snapshots")
            refused = recording.refusal_of(self.checker, self.on_trust, self.tallies[unit])
            tried, self.on_trust = tried if refused else self.attempt(order), []
        self.staging.withdraw(placed)
        if refused:
            outcome.detail = f"it cannot be recorded: {refused}"
            return []
        if tried.blas >= IN_BLAS:
            outcome.status, outcome.detail = "in BLAS", f"{tried.blas:.0%} of {_BLAS}"
            return _EVERYTHING
        if not tried.text:
            self.explain(outcome, tried)
            return []
        candidate = {"style": "fused", "seconds": tried.seconds, "identical": tried.is_exact}
        outcome.candidates = [candidate]
        if tried.gain and tried.gain < FASTER:
            outcome.status, outcome.notes = "no faster", tried.notes
            why = _why_slow(tried, self.tree.units[unit])
            outcome.detail = f"its draft is right, at {tried.gain:.2g} times the speed. {why}"
            return []
        outcome.port = path.relative_to(self.project.home).as_posix()
        self.trial.enter(Drafted(outcome, placed, tried))
        return tried.lines

    def attempt(self, order: Order) -> Attempt:
        try:
            self.warming.result()
            self.worker.timeout = self.project.settings.timeout + 30 * self.seconds
            return self.worker.call(_attempt, self.project, order)
        except RunFailed as error:
            return Attempt(problem=f"its draft {str(error).splitlines()[0]}", is_fault=True)

    def explain(self, outcome: Outcome, tried: Attempt) -> None:
        outcome.status, outcome.detail = "refused" if tried.is_fault else "no faster", tried.problem
        if tried.place:
            outcome.file = self.project.shown(tried.place[0])
            outcome.source = line_at(*tried.place).strip()
            outcome.cell, outcome.line = self.project.cell(*tried.place)


def _why_slow(tried: Attempt, unit: Hot) -> str:
    if unit.other_seconds > unit.seconds:
        return "Most of its time goes on plots, files or waiting, and not on computing."
    if tried.notes:
        return "Too much of it stays in Python."
    return "Its time is in NumPy's own loops over large arrays, which are compiled already."


def _warm_up(project: Project, runtime: str) -> None:
    """In the worker, as is the next. Only that imports Numba."""
    from synapshot.drafting import attempt

    attempt.warm_up(project, runtime)


def _attempt(project: Project, order: Order) -> Attempt:
    from synapshot.drafting import attempt

    return attempt.attempt(project, order)


def next_command(target: Target, backend: str) -> str:
    return f"synapshot run --backend {shlex.quote(backend)} {target.as_typed}"
