"""`synapshot port`. Drafts and their snapshots are on trial in a folder of their own, and only
those that pass reach the user's. No run changes the user's files."""

import contextlib
import pickle
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from synapshot.checking.runner import Checker
from synapshot.drafting import placing
from synapshot.drafting.choosing import CallTree
from synapshot.drafting.outcome import Outcome
from synapshot.drafting.staging import Placed, Staging
from synapshot.drafting.trial import FASTER, Drafted, Trial
from synapshot.errors import RunFailed
from synapshot.processes import lifetime
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.processes.workers import Worker
from synapshot.profiling import advice, ranking
from synapshot.profiling.passes import Job
from synapshot.profiling.series import Series
from synapshot.project.layout import LEGACY, Project, place
from synapshot.project.ports import by_file, port_file, port_path, recorded_files
from synapshot.project.source import line_at
from synapshot.project.targets import Target
from synapshot.provenance import origins, standing
from synapshot.provenance.origins import Port
from synapshot.recording.recorder import record_program
from synapshot.recording.session import store_unit
from synapshot.recording.staging import Tally, staged
from synapshot.snapshots import store
from synapshot.timing.rows import Row

_BLAS = (
    "its time is already in BLAS, which no compiler improves on. "
    "Gain by batching its products, by float32, or on a GPU."
)
_CASES = 3
_EVERYTHING = [range(10**9)]  # lines


@dataclass
class Ported:
    outcomes: list[Outcome]
    rows: list[Row]  # the legacy code's and the backend's, if any draft is kept
    seconds: float


def port(
    project: Project,
    target: Target,
    backend: str,
    units: list[str],
    progress: Callable[[str], None],
) -> Ported:
    began = perf_counter()
    with lifetime.throwaway(project.scratch("staging")) as folder:
        session = _Session(project, target, backend, folder, progress)
        with contextlib.closing(session.checker):
            session.draft_all(units)
        rows = session.trial.timed(session.seconds)
        if rows:
            session.trial.keep()
    return Ported(session.outcomes, rows, perf_counter() - began)


class _Session:
    def __init__(
        self,
        project: Project,
        target: Target,
        backend: str,
        folder: Path,
        progress: Callable[[str], None],
    ) -> None:
        self.own, self.target, self.backend, self.progress = project, target, backend, progress
        self.staging, self.recorded = Staging(project, backend, folder), folder / "recorded"
        self.runs, self.checker = Runs(self.project), Checker(self.project)
        self.outcomes: list[Outcome] = []
        self.trial = Trial(self.staging, target, backend, progress)

    @property
    def project(self) -> Project:
        return self.staging.project

    def draft_all(self, units: list[str]) -> None:
        drafted = [port.unit for port in origins.drafted(self.own, self.backend)]
        earlier = [] if units else list(dict.fromkeys([*drafted, *self.staging.stale]))
        self.tree = tree = self.profiled(required=not units and not earlier)
        wanted = list(dict.fromkeys(units or [*tree.hot(), *earlier]))
        self.progress(f"{self.target.label}: recording {', '.join(wanted)}")
        job = (self.project, self.target, wanted, self.recorded, _CASES, False)
        began, env = perf_counter(), environment(self.project, LEGACY)
        self.tallies = self.runs.run(self.runs.stage(), env, record_program, *job)[1]
        self.seconds = perf_counter() - began
        calls = {name: tally.calls for name, tally in self.tallies.items()}
        todo, done = units or tree.under(tree.top), set()
        earlier = [unit for unit in earlier if calls.get(unit)]
        while todo or earlier:
            if (unit := (todo or earlier).pop(0)) in done:
                continue
            done.add(unit)
            is_new = not self.existing(unit)
            delegates = not units and is_new and tree.only_delegates(unit, calls)
            compiled = [] if delegates else self.draft(unit)
            todo += [] if units else tree.under(tree.units[unit], compiled)

    def profiled(self, required: bool) -> CallTree:
        self.progress(f"{self.target.label}: profiling")
        job = Job(self.project, self.target, LEGACY)
        sampled = (series := Series(job, self.runs, lambda _: None)).sample(real=False)
        if series.interrupted:
            raise KeyboardInterrupt
        if series.failure:
            raise RunFailed(f"{series.failure}\nThat run's writes were thrown away.")
        charged = [*ranking.charges(self.project, sampled)]
        tree = CallTree(self.project, charged, sampled.facts.script)
        if required and not tree.hot():
            rows = ranking.rank(self.project, charged, sampled.facts.script)
            raise RunFailed(f"nothing was ported: {self.why_not(rows, job)}")
        return tree

    def why_not(self, rows: list[ranking.Bottleneck], job: Job) -> str:
        if not rows or rows[0].startup:
            return "the program does no measurable work. Give it a longer run."
        top = rows[0]
        where = place(self.project.shown(top.file), top.cell, top.line)
        source = line_at(top.file, top.line or 0).strip() if not top.cell else ""
        if "@" in source or any(word in source for word in ("dot(", "linalg", "matmul(")):
            return f"the time is already in BLAS, at {where}: {source}"
        return f"most of the time is at {where} ({top.kind}). {advice.next_step(top, job)}"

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
        recorded = store_unit(self.checker, self.target, unit, tally, self.recorded, update)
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
        self.progress(f"{unit}: replaying its snapshots")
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
        from synapshot.drafting.trying import IN_BLAS, Order, Tried, try_unit

        unit, path, placed.snapshots = placed.port.unit, placed.path, snapshots
        outcome.port = path.relative_to(self.project.home).as_posix()
        support = placing.support_folder(self.project.refactored / self.backend).name
        tried: Tried | None
        order = Order(
            unit=unit,
            backend=self.backend,
            snapshots=snapshots,
            shares=self.tree.units[unit].shares or dict.fromkeys(range(10**5), 1.0),
            path=path,
            file=self.staging.file(path),
            earlier=self.staging.make_room(placed),
            support=f"refactored.{self.backend}.{support}",
            so_far=self.project.home / store.slug(unit),
        )
        order.so_far.unlink(missing_ok=True)
        try:
            with contextlib.closing(
                Worker(self.project, environment(self.project, self.backend))
            ) as worker:
                worker.timeout += 30 * self.seconds
                tried = worker.call(try_unit, self.project, order)
        except RunFailed as error:
            tried = pickle.loads(order.so_far.read_bytes()) if order.so_far.exists() else None
            outcome.detail = "" if tried else f"its draft {str(error).splitlines()[0]}"
        self.staging.withdraw(placed)
        if tried and tried.blas >= IN_BLAS:
            outcome.status, outcome.port = "in BLAS", None
            outcome.detail = f"{tried.blas:.0%} of {_BLAS}"
            return _EVERYTHING
        if not tried or not tried.candidates:
            self.refuse(outcome, tried)
            return []
        best = tried.candidates[0]
        outcome.candidates = [
            {"style": c.style, "seconds": c.seconds, "identical": c.exact} for c in tried.candidates
        ]
        if tried.legacy_seconds and (gain := tried.legacy_seconds / best.seconds) < FASTER:
            outcome.status, outcome.notes = "no faster", best.notes
            outcome.detail = f"its best draft is right, at {gain:.2g} times the speed. " + _slow(
                best
            )
            if tried.blas < IN_BLAS / 2:
                return []
            outcome.status, outcome.detail = "in BLAS", f"Most of {_BLAS}"
            return _EVERYTHING
        self.trial.enter(Drafted(outcome, placed, tried.candidates))
        return best.lines

    def refuse(self, outcome: Outcome, tried: Any) -> None:
        outcome.detail, outcome.port = tried.problem if tried else outcome.detail, None
        if tried and tried.place:
            outcome.file, outcome.source = (
                self.project.shown(tried.place[0]),
                line_at(*tried.place).strip(),
            )
            outcome.cell, outcome.line = self.project.cell(*tried.place)


def _slow(best: Any) -> str:
    if best.notes:
        return "Too much of it stays in Python."
    return "Its time is in NumPy's own loops over large arrays, which are compiled already."


def next_command(target: Target, backend: str) -> str:
    return f"synapshot run --backend {shlex.quote(backend)} {target.as_typed}"
