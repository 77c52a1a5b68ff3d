"""Finding the limits that make a long program short enough for `port` to run it often."""

import functools
from typing import Any

from synapshot.calls import crew
from synapshot.calls.interceptor import Interceptor, Listener
from synapshot.errors import RunFailed, TooLong
from synapshot.loading.shortening import running
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs, discard
from synapshot.project import limits
from synapshot.project.layout import LEGACY, Project
from synapshot.project.limits import Limit, LoopName
from synapshot.project.source import functions
from synapshot.project.targets import Target
from synapshot.project.units import parse_units

_PATIENCE = 2.5  # times the seconds that a shortened run should take


def limits_for(project: Project, target: Target, runs: Runs, seconds: float) -> tuple[Limit, ...]:
    """With them, a run takes about so many seconds at the most."""
    stage, env = runs.stage(), environment(project, LEGACY)
    try:
        with runs.patient_for(_PATIENCE * seconds):
            return runs.run(stage, env, _found, project, target, seconds / 2)
    except TooLong:
        raise RunFailed(
            "nothing was ported: stopping its loops early does not shorten the program. Its time "
            "may be in workers, or in one call of a library. Raise --budget, or draft at full "
            f"length with: synapshot run {target.as_typed}"
        ) from None
    finally:
        discard(stage)


def _found(project: Project, target: Target, seconds: float) -> tuple[Limit, ...]:
    """In the program's process."""
    if status := crew.run(crew.equip(_finding, project, seconds), target):
        raise RunFailed(f"`{target.name}` ended with exit status {status}")
    return tuple(running.limits.values())


def _finding(project: Project, seconds: float) -> Interceptor:
    running.find_limits(seconds, functools.partial(_limit, project))
    (interceptor := Interceptor(project)).add(_OfWorkers())
    return interceptor


class _OfWorkers(Listener):
    def wants(self, unit: str) -> bool:
        return False

    def report(self) -> object:
        return dict(running.limits) or None

    def merge(self, reports: list[list[Any]]) -> None:
        for own in reports:
            running.limits.update(own[-1])


def _limit(project: Project, file: str, name: LoopName, turns: int) -> Limit:
    definition = dict(functions(parse_units(file)))[name[0]]
    loop = limits.loops_of(definition)[name[1]]
    place = project.place(file, loop.lineno)
    return Limit(*name, turns, limits.results_of(loop, definition), place)
