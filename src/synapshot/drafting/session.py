"""`synapshot port`. Drafts and their snapshots are on trial in a folder of their own, and only
those that pass reach the user's. No run changes the user's files."""

import contextlib
import dataclasses
import pickle
import shlex
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

from synapshot.checking.runner import Checker
from synapshot.drafting import placing
from synapshot.drafting.choosing import CallTree
from synapshot.errors import RunFailed
from synapshot.files import write_atomically
from synapshot.processes import lifetime
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.processes.workers import Worker
from synapshot.profiling import advice, ranking
from synapshot.profiling.passes import Job
from synapshot.profiling.series import Series
from synapshot.project import packages
from synapshot.project.layout import LEGACY, Project, place
from synapshot.project.ports import by_file, has_port, port_path
from synapshot.project.source import line_at
from synapshot.project.targets import Target
from synapshot.recording.recorder import Tally, record_program
from synapshot.recording.session import store_unit
from synapshot.snapshots import store
from synapshot.timing.compare import Comparison
from synapshot.timing.rows import Row
from synapshot.timing.verifying import Verifier

FASTER = 1.2  # at least, for a draft to be kept
_BLAS = (
    "its time is already in BLAS, which no compiler improves on. "
    "Gain by batching its products, by float32, or on a GPU."
)
_CASES = 3
_QUICK_RUN = 2.0  # seconds. A program within this is timed three times.


@dataclass
class Outcome:
    unit: str
    status: str  # `kept`, `has a port`, `in BLAS`, `no faster` or `refused`
    detail: str = ""
    file: str | None = None  # of the line that stood in the way
    cell: int | None = None
    line: int | None = None
    source: str | None = None
    port: str | None = None
    style: str | None = None
    candidates: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class Ported:
    outcomes: list[Outcome]
    rows: list[Row]  # the legacy code's and the backend's, if any draft is kept
    seconds: float


@dataclass
class _Drafted:
    outcome: Outcome
    order: Any
    candidates: list[Any]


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
        rows = session.timed()
        if rows:
            session.keep()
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
        self.project, self.recorded = (
            dataclasses.replace(project, stage=folder),
            folder / "recorded",
        )
        for source, copy in (
            (project.refactored, self.project.refactored),
            (project.snapshots, self.project.snapshots),
        ):
            if source.is_dir():
                shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
        self.runs, self.checker = Runs(self.project), Checker(self.project)
        self.outcomes: list[Outcome] = []
        self.drafts: list[_Drafted] = []
        self.originals: dict[Path, str] = {}  # of the files that drafts are added to

    def draft_all(self, units: list[str]) -> None:
        self.tree = tree = self.profiled(required=not units)
        self.progress(f"{self.target.label}: recording {', '.join(wanted := units or tree.hot())}")
        job = (self.project, self.target, wanted, self.recorded, _CASES, False)
        began, env = perf_counter(), environment(self.project, LEGACY)
        self.tallies = self.runs.run(self.runs.stage(), env, record_program, *job)[1]
        self.seconds = perf_counter() - began
        calls = {name: tally.calls for name, tally in self.tallies.items()}
        todo, done = units or tree.under(tree.top), set()
        while todo:
            if (unit := todo.pop(0)) in done:
                continue
            done.add(unit)
            delegates = not units and tree.only_delegates(unit, calls)
            compiled = [] if delegates and not self.is_ported(unit) else self.draft(unit)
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
        return f"most of the time is at {where} ({top.kind}). {advice.next_step(top, job, [])}"

    def is_ported(self, unit: str) -> bool:
        return has_port(
            self.own, unit, self.backend, self.own.shown(self.tree.units[unit].file) or None
        )

    def draft(self, unit: str) -> list[range]:
        """Returns the lines of the unit that need no more looking at."""
        from synapshot.drafting.trying import IN_BLAS, Order, Tried, try_unit

        everything, hot = [range(10**9)], self.tree.units[unit]
        self.outcomes.append(outcome := Outcome(unit, "refused"))
        if self.is_ported(unit):
            outcome.status, outcome.detail = "has a port", "It is left as it is."
            return everything
        self.progress(f"{unit}: replaying its snapshots")
        tally = self.tallies.get(unit, Tally())
        recorded = store_unit(self.checker, self.target, unit, tally, self.recorded, update=False)
        if recorded.refused or not recorded.file:
            outcome.detail = f"it cannot be recorded: {recorded.refused}"
            return []
        snapshots = store.of_target(self.project, unit, self.target)
        is_shared = store.recorded_files(self.project, unit) - {recorded.file}
        outcome.port = port_path(
            by_file(unit, recorded.file) if is_shared else unit, self.backend, recorded.file
        )
        path = self.project.home / outcome.port
        path = (
            path.with_suffix("") / "__init__.py" if recorded.file.endswith("/__init__.py") else path
        )
        earlier = path.read_text(encoding="utf-8") if path.exists() else ""
        support = placing.support_folder(self.project.refactored / self.backend).name
        shares = hot.shares or dict.fromkeys(range(10**5), 1.0)
        module, so_far = (
            f"refactored.{self.backend}.{support}",
            self.project.home / store.slug(unit),
        )
        tried: Tried | None
        order = Order(unit, self.backend, snapshots, shares, path, earlier, module, so_far)
        self.originals.setdefault(path, earlier)
        try:
            with contextlib.closing(
                Worker(self.project, environment(self.project, self.backend))
            ) as worker:
                worker.timeout += 30 * self.seconds
                tried = worker.call(try_unit, self.project, order)
        except RunFailed as error:
            tried = pickle.loads(order.so_far.read_bytes()) if order.so_far.exists() else None
            outcome.detail = "" if tried else f"its draft {str(error).splitlines()[0]}"
        _write(path, earlier)
        if tried and tried.blas >= IN_BLAS:
            outcome.status, outcome.port = "in BLAS", None
            outcome.detail = f"{tried.blas:.0%} of {_BLAS}"
            return everything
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
            return everything
        _write(path, best.text)
        self.drafts.append(_Drafted(outcome, order, tried.candidates))
        return best.lines

    def refuse(self, outcome: Outcome, tried: Any) -> None:
        outcome.detail, outcome.port = tried.problem if tried else outcome.detail, None
        if tried and tried.place:
            outcome.file, outcome.source = (
                self.project.shown(tried.place[0]),
                line_at(*tried.place).strip(),
            )
            outcome.cell, outcome.line = self.project.cell(*tried.place)

    def timed(self) -> list[Row]:
        """The whole program on the drafts. After a failure, the last of them gives way."""
        while self.drafts:
            verifier = Verifier(self.project)
            with contextlib.closing(verifier.checker):
                target = dataclasses.replace(
                    self.target,
                    workload=dataclasses.replace(
                        self.target.workload, timed=[d.order.unit for d in self.drafts]
                    ),
                )
                comparison = Comparison(verifier, target, [self.backend], 1e6, self.progress)
                rows = comparison.measure(3 if self.seconds < _QUICK_RUN else 1)
                if rows[-1].verified and not rows[-1].spread and (rows[-1].speedup or 0) < FASTER:
                    rows = comparison.measure(3)  # one run on a busy machine is no reason
                row = rows[-1]
                if row.backend != LEGACY and row.verified and (row.speedup or 0) >= FASTER:
                    self.recheck(verifier.checker)
                    return rows
            self.give_way(row)
        return []

    def recheck(self, checker: Checker) -> None:
        """The user's own ports in a file that has grown, so that `run` has no doubt of them."""
        if any(self.originals.values()):
            for case in checker.cases(store.files(self.project.snapshots), [self.backend]):
                checker.check(case)

    def give_way(self, row: Row) -> None:
        blamed = [d for d in self.drafts if d.order.unit in row.detail]
        inexact = [d for d in self.drafts if not d.candidates[0].exact and d.candidates[1:]]
        draft = (blamed or inexact or self.drafts)[-1]
        draft.candidates = (
            []
            if row.verified
            else draft.candidates[1:2]
            if not draft.candidates[0].exact or "threads" in draft.candidates[0].style
            else []
        )
        # A later draft in the same file was written on top of this one's text.
        for other in self.drafts[self.drafts.index(draft) + 1 :]:
            if other.order.path == draft.order.path:
                self.drafts.remove(other)
                other.outcome.detail = (
                    f"it was drafted beside {draft.order.unit}. Try it alone, with --unit."
                )
        _write(
            draft.order.path, draft.candidates[0].text if draft.candidates else draft.order.earlier
        )
        if not draft.candidates:
            self.drafts.remove(draft)
            outcome = draft.outcome
            if row.verified:
                outcome.status, outcome.detail = (
                    "no faster",
                    f"its draft is right, at {row.speedup:.2g} times the speed in a real run.",
                )
            else:
                outcome.detail = f"its draft is not verified: {row.detail or row.verdict}"

    def keep(self) -> None:
        """The ports go last, so that a kill leaves none without what it needs."""
        for draft in self.drafts:
            best, outcome = draft.candidates[0], draft.outcome
            outcome.status, outcome.style, outcome.notes = "kept", best.style, best.notes
            outcome.port = draft.order.path.relative_to(self.project.home).as_posix()
            if package := self.own.package_of(self.tree.units[outcome.unit].file):
                packages.remember(self.own.root, package)
        for path in dict.fromkeys(self.kept_files()):
            own = self.own.root / path.relative_to(self.project.home)
            now = own.read_text(encoding="utf-8") if path in self.originals and own.exists() else ""
            if now != self.originals.get(path, ""):
                raise RunFailed(f"{self.own.shown(own)} was edited meanwhile, so it is left alone")
            if path in self.originals or not own.exists():
                write_atomically(own, path.read_bytes())

    def kept_files(self) -> Iterator[Path]:
        for order in (draft.order for draft in self.drafts):
            yield from order.snapshots
            yield from sorted(self.project.home.joinpath(*order.support.split(".")).glob("*.py"))
        yield from (draft.order.path for draft in self.drafts)


def _write(path: Path, text: str) -> None:
    if text:
        write_atomically(path, text.encode(), durable=False)
    else:
        path.unlink(missing_ok=True)


def _slow(best: Any) -> str:
    if best.notes:
        return "Too much of it stays in Python."
    return "Its time is in NumPy's own loops over large arrays, which are compiled already."


def next_command(target: Target, backend: str) -> str:
    return f"synapshot run --backend {shlex.quote(backend)} {target.as_typed}"
