"""`synapshot check`: every snapshot on every backend, each backend in a process of its own."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from synapshot.checking import replay
from synapshot.checking.judge import PASSING
from synapshot.checking.reach import Reach
from synapshot.comparing.tolerance import tolerance_for
from synapshot.devices.traffic import Counts
from synapshot.errors import RunFailed, UsageError
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import has_port
from synapshot.runtime.environment import environment, is_simulated
from synapshot.runtime.processes import Worker
from synapshot.snapshots import file


@dataclass(frozen=True)
class Case:
    path: Path
    unit: str
    backend: str


@dataclass(frozen=True)
class Result:
    unit: str
    case: str
    backend: str
    verdict: str
    simulated: bool
    detail: str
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
        self.workers: dict[str, Worker] = {}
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
                    yield Case(path, unit, backend)

    def worker(self, backend: str) -> Worker:
        if backend not in self.workers:
            env = environment(self.project, backend)
            self.workers[backend] = Worker(env, self.project.settings.timeout)
        return self.workers[backend]

    def check(self, case: Case) -> Result:
        try:
            job = (self.project, case.backend, case.path)
            return self.result(case, self.worker(case.backend).call(replay.replay, *job))
        except RunFailed as error:
            return self.result(case, replay.Finding("error", str(error)))

    def result(self, case: Case, finding: replay.Finding) -> Result:
        return Result(
            unit=case.unit,
            case=case.path.stem,
            backend=case.backend,
            verdict=finding.verdict,
            simulated=self.is_simulated(case.backend),
            detail=finding.detail,
            tolerance=tolerance_for(self.project.settings, case.unit, case.backend).describe(),
            transfers=finding.counts,
            stale=finding.stale,
            unreadable=finding.unreadable,
        )

    def unreached(self) -> list[Reach]:
        if LEGACY not in self.workers:
            return []
        return self.workers[LEGACY].call(replay.unreached, self.project)

    def close(self) -> None:
        for worker in self.workers.values():
            worker.close()
