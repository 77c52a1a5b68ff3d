"""`record`."""

import contextlib
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from synapshot.cli import options
from synapshot.errors import RunFailed, UsageError

if TYPE_CHECKING:
    from synapshot.processes.runs import Runs
    from synapshot.project.layout import Project
    from synapshot.project.targets import Target

Words = tuple[str, ...]
_HOTTEST = 3


@dataclass(frozen=True)
class _Request:
    units: Words
    top: int | None
    result: bool
    update: bool
    cases: int | None
    thorough: bool
    sizes: tuple[int, ...]
    words: Words


@click.command()
@click.option("--unit", "units", multiple=True, metavar="U", help="`module:qualname`. Repeatable.")
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="The N hottest units.")
@click.option("--result", is_flag=True, help="Pin all that the whole run prints, writes and plots.")
@click.option("--update", is_flag=True, help="Replace the snapshots that this run gave before.")
@click.option(
    "--cases",
    type=click.IntRange(min=1),
    help="Calls to keep of each unit, besides those with new shapes or branches.  "
    "[default: 4, or fewer of a large unit]",
)
@click.option("--thorough", is_flag=True, help="Copy every call's inputs, so no branch is missed.")
@options.sizes
@options.target
def record(**given: Any) -> None:
    """Snapshot real calls of the trusted code, or with --result, a whole run.

    Without --unit or --top, takes the workload's `units`, or else the 3 hottest functions or loops.
    --update takes what has snapshots, and without TARGET, every run that they came from.
    """
    from synapshot.project.finding import find_project
    from synapshot.report import page

    request = _Request(**given)
    project, programs = find_project(words=request.words), dict[str, "Runs"]()
    found, is_sound = _targets(project, request), True
    try:
        for target in options.announced(found):
            is_sound &= _record(project, target, request, programs)
    finally:
        page.refresh(project)
    sys.exit(int(not is_sound))


def _targets(project: "Project", request: _Request) -> list["Target"]:
    from synapshot.project import targets
    from synapshot.recording import earlier
    from synapshot.snapshots import store

    paths = []
    if request.update and not (request.words or request.sizes or request.top):
        with contextlib.suppress(UsageError):  # such a unit is recorded from the workloads
            is_only_pins = request.result and not request.units
            paths = (
                store.files(project.pins) if is_only_pins else store.chosen(project, request.units)
            )
    known, lost = earlier.targets_of(project, paths)
    if not known:
        found = targets.resolve(project, request.words, request.sizes)
        return found if request.sizes else targets.first_sizes(found)
    for path in lost:
        problem = "its program is gone, or is not known. Name it, as in `-- train.py`"
        click.echo(f"synapshot: warning: cannot renew {project.shown(path)}: {problem}", err=True)
    taken = {target.name for target in known}
    listed = [n for n, one in project.settings.workloads.items() if one.units and n not in taken]
    if not listed or request.units or request.result:
        return known
    return known + targets.first_sizes(targets.resolve(project, listed))


def _record(
    project: "Project", target: "Target", request: _Request, programs: dict[str, "Runs"]
) -> bool:
    from synapshot.processes.runs import Runs
    from synapshot.recording import earlier, naming, pinning
    from synapshot.snapshots import pins

    named = [unit for unit in request.units if not unit.startswith(pins.PREFIX)]
    is_pinned = pins.path_of(project, pins.name_of(target)).exists()
    is_choosing = not (request.units or request.top or request.result)
    is_renewing_pin = (
        request.update and is_pinned and (is_choosing or pins.name_of(target) in request.units)
    )
    wants_pin = request.result or is_renewing_pin
    project, units = naming.require_units(
        project, target, list(target.workload.units) if is_choosing else named
    )
    had = earlier.units_of(project, target) if request.update else []
    if is_choosing:
        project, units = _with_those_that_remain(project, target, units, had)
    elif had and not request.words:
        units = [unit for unit in units if unit in had]
    hot = request.top or (_HOTTEST if is_choosing and not (units or had or wants_pin) else 0)
    is_sound = True
    if wants_pin:
        runs = Runs(project, pinned=pinning.start_for(project, target))
        is_sound = _pin(project, runs, target, is_kept=is_pinned and not request.update)
    else:
        is_repeated = bool(hot or request.sizes[1:] or (had and not request.words))
        runs = programs.setdefault(target.name, Runs(project, is_repeated))
    if hot:
        from synapshot.profiling.passes import Job
        from synapshot.profiling.session import hottest
        from synapshot.project.layout import LEGACY

        options.relayed_progress()(f"{target.label}: profiling, with its writes thrown away")
        found = hottest(Job(project, target, LEGACY), runs, required=not units)
        units = list(dict.fromkeys(units + found[:hot]))
    if not units:
        return is_sound and wants_pin
    return _snapshot(project, runs, target, units, request) and is_sound


def _with_those_that_remain(
    project: "Project", target: "Target", units: list[str], had: list[str]
) -> tuple["Project", list[str]]:
    from synapshot.recording import naming

    for unit in had:
        try:
            project, found = naming.require_units(project, target, [unit])
            units = list(dict.fromkeys(units + found))
        except UsageError as error:
            click.echo(f"{unit}  not renewed: {error}\n  if it is gone: synapshot prune")
    return project, units


def _pin(project: "Project", runs: "Runs", target: "Target", is_kept: bool) -> bool:
    from synapshot.checking.whole import WholeRuns
    from synapshot.recording import pinning
    from synapshot.report import recorded
    from synapshot.snapshots import pins

    if is_kept:
        click.echo(f"{pins.name_of(target)}  is pinned already (--update replaces it)")
        return True
    try:
        done = pinning.of_a_real_run(WholeRuns(project, runs, target, options.relayed_progress()))
    except RunFailed as error:
        click.echo(f"synapshot: {error}", err=True)
        return False
    click.echo("\n".join(recorded.pinned(project, done, done.store(project))))
    return True


def _snapshot(
    project: "Project", runs: "Runs", target: "Target", units: list[str], request: _Request
) -> bool:
    from synapshot.recording import session
    from synapshot.report import recorded

    update = request.update
    done = session.record(project, runs, target, units, update, request.cases, request.thorough)
    for line in recorded.lines(project, target, done, update):
        click.echo(line)
    if done.failure:
        kept = ". What was recorded until then is kept." * any(u.stored for u in done.units)
        click.echo(f"synapshot: {done.failure}{kept}", err=True)
        return False
    refused = [entry.refused is not None for entry in done.units]
    return not (all(refused) if request.top and not request.units else any(refused))
