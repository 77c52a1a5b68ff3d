"""`synapshot check`: every snapshot on every backend, each backend in a process of its own."""

import contextlib
import dataclasses
import functools
import os
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from synapshot.checking import replay, vouching
from synapshot.checking.findings import Finding, lost
from synapshot.checking.pinned import Reruns, is_for
from synapshot.checking.reach import Reach
from synapshot.checking.verdicts import PASSING, TOO_SMALL
from synapshot.comparing.differences import Error
from synapshot.comparing.pictures import Picture
from synapshot.comparing.statistics.evidence import Evidence
from synapshot.comparing.tolerance import tolerance_for
from synapshot.devices.virtual.kernels import Usage
from synapshot.errors import RunFailed, Skipped, UsageError
from synapshot.libraries import numba
from synapshot.libraries.adapter import Counts
from synapshot.processes.environment import (
    device,
    environment,
    in_simulator,
    is_simulated,
    provoking,
    simulator_environment,
)
from synapshot.processes.ranks import Ranks
from synapshot.processes.workers import Worker
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import (
    by_file,
    find_port,
    has_port,
    port_name,
    port_path,
    recorded_files,
)
from synapshot.provenance import fingerprint, origins, standing
from synapshot.provenance.ledger import Ledger
from synapshot.provenance.origins import Port
from synapshot.snapshots import file, pins

Purpose = Literal["checking", "bounds", "simulator"]
_AT_ONCE = 4
_SIMULATOR = "races, unwritten memory, barriers, launch limits, and whether its kernels compile"
_NOT_DRAFTED_FOR = "the draft was made for other functions or kinds of data, so the original runs"
_THREADS = re.compile(rb"parallel\s*=\s*True|\bThread(PoolExecutor|Pool)?\(")


@dataclass(frozen=True)
class Case:
    path: Path
    unit: str
    backend: str
    ranks: int | None = None
    file: str | None = None

    @property
    def is_pin(self) -> bool:
        return self.unit.startswith(pins.PREFIX) and self.file is None


@dataclass(frozen=True)
class Result:
    unit: str
    case: str
    backend: str
    verdict: str
    simulated: bool
    detail: str
    ranks: int | None
    tolerance: str | None
    transfers: Counts
    stale: bool
    unreadable: bool
    file: str | None
    unchecked: tuple[str, ...]
    statistics: Evidence | None
    device: str
    kernels: list[Usage]
    changed: str
    largest_error: Error | None
    figures: list[Picture]

    @property
    def passed(self) -> bool:
        return self.verdict in PASSING

    @property
    def failed(self) -> bool:
        return not self.passed and self.verdict != "skipped"


class Checker:
    def __init__(self, project: Project, progress: Callable[[str], None] = lambda _: None) -> None:
        self.reruns = Reruns(project, progress)
        self.project, self.ledger = project, Ledger(project)
        self.workers: dict[tuple[str, int | None, Purpose], Worker] = {}
        self.beside = ThreadPoolExecutor()
        self.queues: dict[str, ThreadPoolExecutor] = defaultdict(lambda: ThreadPoolExecutor(1))
        self.turns = threading.Semaphore(min(_AT_ONCE, os.cpu_count() or 1))
        self.started: list[Future[Result]] = []
        self.closing = False
        self.replay: Callable[[Project, str, Path], Finding] = replay.replay  # of a port
        self.has_port = functools.cache(functools.partial(has_port, project))
        self.is_simulated = functools.cache(functools.partial(is_simulated, project))
        self.in_simulator = functools.cache(functools.partial(in_simulator, project))

    def cases(self, paths: Iterable[Path], backends: list[str]) -> Iterator[Case]:
        for path in paths:
            try:
                if path.parent == self.project.pins:
                    yield from self.cases_of_pin(path, backends)
                    continue
                header = file.read_header(path, self.project.root)
            except UsageError:  # it fails when it is checked, and the other cases still run
                yield from (Case(path, _name_by_place(path), backend) for backend in backends[:1])
                continue
            for backend in backends:
                if backend == LEGACY or self.has_port(header.unit, backend, header.file):
                    for ranks in self.rank_counts(backend):
                        yield Case(path, header.unit, backend, ranks, header.file)

    def cases_of_pin(self, path: Path, backends: list[str]) -> Iterator[Case]:
        pin = pins.read(path, self.project.root)
        for backend in backends:
            if backend == LEGACY or is_for(self.project, pin, backend):
                yield from (Case(path, pin.unit, backend, n) for n in self.rank_counts(backend))

    def rank_counts(self, backend: str) -> list[int | None]:
        return [*self.project.backend(backend).ranks] or [None]

    def worker(
        self, backend: str, ranks: int | None = None, purpose: Purpose = "checking"
    ) -> Worker:
        if (key := (backend, ranks, purpose)) not in self.workers:
            env = environment(self.project, backend)
            if backend != LEGACY:
                env = provoking(self.project, backend, purpose == "bounds")
            if purpose == "simulator":
                env |= simulator_environment()
            self.workers[key] = (
                Ranks(self.project, env, ranks) if ranks else Worker(self.project, env)
            )
        return self.workers[key]

    def rest(self, backend: str, ranks: int | None) -> None:
        """End a backend's processes, which would take memory and time from what comes next."""
        for purpose in get_args(Purpose):
            if worker := self.workers.get((backend, ranks, purpose)):
                worker.close()

    def start(self, case: Case) -> Future[Result]:
        """Each backend takes its cases in order, and a few backends work at once."""

        def in_turn() -> Result:
            with self.turns:
                return self.check(case)

        self.started.append(self.queues[case.backend].submit(in_turn))
        return self.started[-1]

    def is_idle(self) -> bool:
        return all(future.done() for future in self.started)

    def check(self, case: Case) -> Result:
        if case.is_pin and self.is_simulated(case.backend):
            return self.result(case, Finding("skipped", "a whole run is not simulated"))
        if case.is_pin:
            return self.result(case, self.reruns.check(case.path, case.backend, case.ranks))
        if case.backend == LEGACY:
            return self.result(case, self.ask(case, replay.replay, "checking"))
        port = Port(case.unit, case.file or "", case.backend)
        if self.is_not_for(case, port):
            return self.result(case, Finding("skipped", _NOT_DRAFTED_FOR))
        paths = self.ledger.imports.closure(self.ledger.port_file(port))
        sources = [] if self.is_simulated(case.backend) else [path.read_bytes() for path in paths]
        checked = None
        if numba.compiles_for_cpu(sources) and case.ranks == self.rank_counts(case.backend)[0]:
            checked = self.beside.submit(self.ask, case, replay.replay_checked, "bounds")
        finding = self.ask(case, self.replay, "checking")
        why = self.in_simulator(case.backend)
        if finding.unsupported:
            why, finding = finding.detail, self.ask(case, replay.replay, "simulator")
        if why:
            finding = from_simulator(finding, why)
        if checked:
            finding = _combined(finding, checked.result())
        if not case.ranks and finding.seconds < 1e-3 and any(map(_THREADS.search, sources)):
            finding = dataclasses.replace(finding, unchecked=(*finding.unchecked, TOO_SMALL))
        self.ledger.enter(case.path, port, case.ranks, finding.verdict)
        if finding.passed and (missed := vouching.renew(self.ledger, port, self.lines_run)):
            origin = self.project.shown(origins.path_of(self.project, port))
            note = (
                f"{missed}. So the port stays stale until you edit it, record a run that shows "
                f"the change, or vouch for it by deleting {origin}"
            )
            finding = dataclasses.replace(finding, unchecked=(*finding.unchecked, note))
        return self.result(case, finding)

    def is_not_for(self, case: Case, port: Port) -> bool:
        """Whether the port is a draft, and `run` would give this call to the original code."""
        origin = origins.read(origins.path_of(self.project, port))
        if not origin or not origin.draft:
            return False
        call = fingerprint.from_json(file.read_header(case.path, self.project.root).fingerprint)
        if not call or standing.covers(origin.fingerprints, call, is_draft=True):
            return False
        return origin.port == origins.code_digest(self.project, port)

    def lines_run(self, paths: list[Path]) -> vouching.Lines:
        """By the legacy code, on these snapshots."""
        with contextlib.closing(Worker(self.project, environment(self.project, LEGACY))) as worker:
            return worker.call(replay.lines_run, self.project, paths)

    def ask(
        self, case: Case, replay: Callable[[Project, str, Path], Finding], purpose: Purpose
    ) -> Finding:
        if self.closing:
            raise CancelledError
        try:
            worker = self.worker(case.backend, case.ranks, purpose)
            budget = tolerance_for(self.project, case.backend, case.unit).seconds
            worker.timeout = max(worker.timeout, self.project.settings.timeout + 2 * budget)
            return worker.call(replay, self.project, case.backend, case.path)
        except (RunFailed, Skipped) as error:
            return lost(error)

    def result(self, case: Case, finding: Finding) -> Result:
        return Result(
            unit=case.unit,
            case=case.path.stem,
            backend=case.backend,
            verdict=finding.verdict,
            simulated=self.is_simulated(case.backend),
            detail=finding.detail + ("" if finding.passed else self.namesakes(case)),
            ranks=case.ranks,
            tolerance=tolerance_for(self.project, case.backend, case.unit).describe(),
            transfers=finding.counts,
            stale=finding.stale,
            unreadable=finding.unreadable,
            file=case.file,
            unchecked=finding.unchecked,
            statistics=finding.statistics,
            device=device(self.is_simulated(case.backend), finding.gpu),
            kernels=finding.kernels,
            changed=finding.changed,
            largest_error=finding.error if finding.verdict == "close" else None,
            figures=finding.figures,
        )

    def namesakes(self, case: Case) -> str:
        if not case.file or case.backend == LEGACY:
            return ""
        if not (others := recorded_files(self.project, case.unit) - {case.file}):
            return ""
        own = by_file(case.unit, case.file)
        if find_port(self.project, case.unit, case.backend, case.file) == port_name(
            own, case.backend
        ):
            return ""
        return (
            f"\nthis is the unit in {case.file}, and {', '.join(sorted(others))} has one of that "
            f"name. A port for this file alone goes in {port_path(own, case.backend, case.file)}"
        )

    def unreached(self) -> list[Reach]:
        if (LEGACY, None, "checking") not in self.workers:
            return []
        return self.worker(LEGACY).call(replay.unreached, self.project)

    def close(self) -> None:
        self.closing = True
        self.reruns.cancel()
        for queue in (self.beside, *self.queues.values()):
            queue.shutdown(wait=False, cancel_futures=True)
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda worker: worker.close(), list(self.workers.values())))


def from_simulator(finding: Finding, why: str) -> Finding:
    how = "it ran in Numba's simulator, because " + why.partition("\n")[0]
    if not finding.passed:
        return dataclasses.replace(finding, detail=f"{finding.detail}\n{how}")
    return dataclasses.replace(finding, unchecked=(*finding.unchecked, f"{_SIMULATOR}: {how}"))


def _combined(plain: Finding, checked: Finding) -> Finding:
    """A fault that the checks find is the cause of whatever else has gone wrong."""
    if checked.verdict == "differs" and (plain.passed or checked.detail.startswith(numba.FAULTS)):
        return dataclasses.replace(plain, verdict="differs", detail=checked.detail)
    if checked.passed or not plain.passed:
        return plain
    reason = checked.detail.partition("\n")[0]
    note = f"the indices in its kernels: with checks compiled in, it {reason}"
    return dataclasses.replace(plain, unchecked=(*plain.unchecked, note))


def _name_by_place(path: Path) -> str:
    """For a file that cannot be read."""
    return pins.PREFIX + path.stem if path.parent.name == "results" else path.parent.name
