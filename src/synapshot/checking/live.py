"""`run --shadow`: the user's program with ports swapped in, and the legacy code as its shadow."""

from collections.abc import Callable
from dataclasses import dataclass

from synapshot.calls import crew
from synapshot.calls.current import CurrentPorts
from synapshot.calls.interceptor import Interceptor
from synapshot.checking.endings import Ending
from synapshot.checking.shadow import Findings, Shadow
from synapshot.checking.verdicts import Verdict
from synapshot.checking.whole import WholeRuns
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
    project: Project, target: Target, backend: str, progress: Callable[[str], None]
) -> tuple[LiveRun, Verdict | None]:
    """Also gives the verdict on the whole run."""
    runs = Runs(project)
    runs.passes_signals = True
    stage, job = runs.stage(real=True, skewable=True), (project, target, backend)
    progress(f"{target.label}: running on {backend}, and holding each call to the legacy code")
    done = runs.run(stage, environment(project, backend), _run_shadowed, *job, quiet=False)
    if not done.calls or done.status == _INTERRUPTED:
        return done, None
    whole, found = WholeRuns(project, runs, target, progress), done.shadow
    legacy, ported = whole.run(LEGACY, "again on the legacy code"), Ending(stage, done.status)
    exact = found.exact or found.divergence is not None  # rounding is not in question then
    return done, whole.judge(legacy, ported, backend, list(done.calls), exact, found.bits)


def _listening(project: Project, backend: str, target: str) -> Interceptor:
    interceptor = Interceptor(project)
    ports = interceptor.add(CurrentPorts(interceptor, backend, target, guarded=False))
    interceptor.add(Shadow(ports))
    return interceptor


def _run_shadowed(project: Project, target: Target, backend: str) -> LiveRun:
    interceptor = crew.equip(_listening, project, backend, target.as_typed)
    status, swap = crew.run(interceptor, target), interceptor[CurrentPorts]
    found = interceptor[Shadow].found
    return LiveRun(status, dict(swap.calls), sorted(swap.fallbacks), swap.declined, found)
