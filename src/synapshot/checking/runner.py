"""`synapshot check`: every snapshot on every backend, each backend in a process of its own."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from synapshot.checking import replay
from synapshot.checking.judge import PASSING
from synapshot.checking.reach import Reach
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import RunFailed, Skipped, UsageError
from synapshot.libraries.adapter import Counts
from synapshot.processes.environment import environment, is_simulated
from synapshot.processes.ranks import Ranks
from synapshot.processes.workers import Worker
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import has_port
from synapshot.snapshots import file


@dataclass(frozen=True)
class Case:
    path: Path
    unit: str
    backend: str
    ranks: int | None = None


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

    @property
    def passed(self) -> bool:
        return self.verdict in PASSING

    @property
    def failed(self) -> bool:
        return not self.passed and self.verdict != "skipped"


class Checker:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.workers: dict[tuple[str, int | None], Worker | Ranks] = {}
        self.has_port = functools.cache(functools.partial(has_port, project))
        self.is_simulated = functools.cache(functools.partial(is_simulated, project))

    def cases(self, paths: Iterable[Path], backends: list[str]) -> Iterator[Case]:
        for path in paths:
            try:
                unit = file.read_unit(path)
            except UsageError:  # it fails when it is checked, and the other cases still run
                yield from (Case(path, path.parent.name, backend) for backend in backends[:1])
                continue
            for backend in backends:
                if backend == LEGACY or self.has_port(unit, backend):
                    yield from (Case(path, unit, backend, n) for n in self.rank_counts(backend))

    def rank_counts(self, backend: str) -> list[int | None]:
        return [*self.project.backend(backend).ranks] or [None]

    def worker(self, backend: str, ranks: int | None = None) -> Worker | Ranks:
        if (backend, ranks) not in self.workers:
            given = environment(self.project, backend), self.project.settings.timeout
            self.workers[backend, ranks] = Ranks(*given, ranks) if ranks else Worker(*given)
        return self.workers[backend, ranks]

    def check(self, case: Case) -> Result:
        try:
            worker = self.worker(case.backend, case.ranks)
            finding = worker.call(replay.replay, self.project, case.backend, case.path)
        except (RunFailed, Skipped) as error:
            finding = replay.lost(error)
        return self.result(case, finding)

    def result(self, case: Case, finding: replay.Finding) -> Result:
        return Result(
            unit=case.unit,
            case=case.path.stem,
            backend=case.backend,
            verdict=finding.verdict,
            simulated=self.is_simulated(case.backend),
            detail=finding.detail,
            ranks=case.ranks,
            tolerance=tolerance_for(self.project.settings, case.unit, case.backend).describe(),
            transfers=finding.counts,
            stale=finding.stale,
            unreadable=finding.unreadable,
        )

    def unreached(self) -> list[Reach]:
        if (LEGACY, None) not in self.workers:
            return []
        return self.worker(LEGACY).call(replay.unreached, self.project)

    def close(self) -> None:
        for worker in self.workers.values():
            worker.close()
