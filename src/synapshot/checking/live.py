"""`synapshot run`: the user's program with ports swapped in, and the legacy code as its shadow."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass, field

from synapshot.calls.swap import swapping
from synapshot.checking.ledger import Ledger
from synapshot.checking.shadow import Divergence, Shadow
from synapshot.checking.verdicts import Verdict
from synapshot.checking.whole import Ending, WholeRuns
from synapshot.loading.program import run_program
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
    compared: int = 0
    exact: bool = True  # whether every compared call gave the same bits
    bits: int = 64  # the lowest precision in those calls
    unshadowed: dict[str, str] = field(default_factory=dict)  # by unit, the reason
    unchecked: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by unit
    divergence: Divergence | None = None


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
    whole = WholeRuns(project, runs, target, progress)
    legacy, ported = whole.run(LEGACY, "on the legacy code"), Ending(stage, done.status)
    exact = done.exact or done.divergence is not None  # rounding is not in question then
    return done, whole.judge(legacy, ported, backend, list(done.calls), exact, done.bits)


def _run_swapped(project: Project, target: Target, backend: str, shadowed: bool) -> LiveRun:
    (interceptor, swap), ledger = swapping(project, backend), Ledger(project)

    def warn(unit: str) -> None:
        with routing.direct():
            doubt = ledger.doubt(unit, swap.loader.file_of(unit), backend)
        if doubt:  # past Python's streams, which are the program's
            os.write(
                2, f"synapshot: warning: the port of {unit} {doubt}\n".encode(errors="replace")
            )

    swap.before_first_use = warn
    shadow = interceptor.add(Shadow(swap)) if shadowed else None
    status = run_program(swap.loader, target)
    done = LiveRun(status, dict(swap.calls), sorted(swap.fallbacks), swap.declined)
    found = ("compared", "exact", "bits", "unshadowed", "unchecked", "divergence")
    return (
        dataclasses.replace(done, **{name: getattr(shadow, name) for name in found})
        if shadow
        else done
    )
