"""`synapshot run`: the user's program with ports swapped in, and the legacy code as its shadow."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from synapshot.calls import crew
from synapshot.calls.interceptor import Interceptor
from synapshot.calls.swap import Swap, with_swap
from synapshot.checking.ledger import Ledger
from synapshot.checking.shadow import Findings, Shadow
from synapshot.checking.verdicts import Verdict
from synapshot.checking.whole import Ending, WholeRuns
from synapshot.processes.disk import routing
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target

_INTERRUPTED = 130


@dataclass(frozen=True)
class LiveRun:
    status: int
    calls: dict[str, int]
    fallbacks: list[str]
    declined: dict[str, str]
    shadow: Findings


def run(
    project: Project, target: Target, backend: str, shadowed: bool, progress: Callable[[str], None]
) -> tuple[LiveRun, Verdict | None]:
    """With `shadowed`, also the verdict on the whole run."""
    runs = Runs(project, repeated=shadowed)
    stage = runs.stage(real=True, skewable=True) if shadowed else None
    if shadowed:
        progress(f"{target.label}: running on {backend}, and holding each call to the legacy code")
    job = project, target, backend, shadowed
    done = runs.run(stage, environment(project, backend), _run_swapped, *job, quiet=False)
    if stage is None or not done.calls or done.status == _INTERRUPTED:
        return done, None
    whole, found = WholeRuns(project, runs, target, progress), done.shadow
    legacy, ported = whole.run(LEGACY, "on the legacy code"), Ending(stage, done.status)
    exact = found.exact or found.divergence is not None  # rounding is not in question then
    return done, whole.judge(legacy, ported, backend, list(done.calls), exact, found.bits)


def _listening(project: Project, backend: str, shadowed: bool) -> Interceptor:
    swap, ledger = (interceptor := with_swap(project, backend))[Swap], Ledger(project)

    def warn(unit: str) -> None:
        with routing.direct():
            is_first = crew.claim(f"warning {unit}")
            doubt = is_first and ledger.doubt(unit, swap.loader.file_of(unit), backend)
        if doubt:  # past Python's streams, which are the program's
            os.write(
                2, f"synapshot: warning: the port of {unit} {doubt}\n".encode(errors="replace")
            )

    swap.before_first_use = warn
    if shadowed:
        interceptor.add(Shadow(swap))
    return interceptor


def _run_swapped(project: Project, target: Target, backend: str, shadowed: bool) -> LiveRun:
    interceptor = crew.equip(_listening, project, backend, shadowed)
    status, swap = crew.run(interceptor, target), interceptor[Swap]
    found = interceptor[Shadow].found if shadowed else Findings()
    return LiveRun(status, dict(swap.calls), sorted(swap.fallbacks), swap.declined, found)
