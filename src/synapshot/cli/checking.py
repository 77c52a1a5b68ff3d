"""`record`, `check` and `run`."""

import contextlib
import dataclasses
import sys
from pathlib import Path

import click

from synapshot.cli import options
from synapshot.errors import RunFailed, UsageError

Words = tuple[str, ...]


@click.command()
@click.option("--unit", "units", multiple=True, metavar="U", help="`module:qualname`. Repeatable.")
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="The N hottest functions.")
@click.option("--update", is_flag=True, help="Replace the snapshots that this run gave before.")
@click.option(
    "--cases",
    type=click.IntRange(min=1),
    default=4,
    show_default=True,
    help="Calls to keep of each unit, besides those with new shapes or branches.",
)
@click.option("--thorough", is_flag=True, help="Copy every call's inputs, so no branch is missed.")
@options.sizes
@options.target
def record(
    units: Words,
    top: int | None,
    update: bool,
    cases: int,
    thorough: bool,
    sizes: tuple[int, ...],
    words: Words,
) -> None:
    """Snapshot real calls of the trusted code.

    Without --unit or --top, takes the workload's `units`, or else the 3 hottest functions.
    """
    from synapshot.profiling.passes import Job
    from synapshot.profiling.session import hottest
    from synapshot.project import targets
    from synapshot.project.layout import LEGACY, find_project
    from synapshot.recording import session
    from synapshot.report import recorded

    project, failed = find_project(), False
    runs = targets.resolve(project, words, sizes)
    for target in runs if sizes else targets.first_sizes(runs):
        chosen = list(units) if units or top else target.workload.units
        chosen = session.require_units(project, target, chosen)
        if top or not chosen:
            options.progress(f"{target.label}: profiling, to find the hottest functions")
            chosen = list(dict.fromkeys(chosen + hottest(Job(project, target, LEGACY))[: top or 3]))
            if not chosen:
                raise RunFailed(
                    f"`{target.name}` spends no measurable time in a function of its own. "
                    "Name one with --unit, or move the hot lines into a function."
                )
        failure, found = session.record(project, target, chosen, update, cases, thorough)
        for line in recorded.lines(project, target, found):
            click.echo(line)
        if failure:
            click.echo(f"synapshot: {failure}. What was recorded until then is kept.", err=True)
        refused = [entry.refused is not None for entry in found]
        failed |= bool(failure) or (any(refused) if units or not top else all(refused))
    sys.exit(int(failed))


@click.command()
@options.backends
@options.json_file
def check(backends: Words, json_file: Path | None) -> None:
    """Replay every snapshot on the legacy code and on every port."""
    from tqdm import tqdm

    from synapshot.checking.runner import Checker
    from synapshot.files import write_json
    from synapshot.project.layout import LEGACY, find_project
    from synapshot.report import text
    from synapshot.snapshots import store

    project = find_project()
    names = ([LEGACY] if LEGACY in backends or not backends else []) + project.backends(backends)
    paths = store.files(project.snapshots)
    with contextlib.closing(Checker(project)) as checker:
        cases = sorted(checker.cases(paths, names), key=lambda case: names.index(case.backend))
        results = [checker.check(case) for case in tqdm(cases, disable=None, leave=False)]
        unreached = checker.unreached()
    if json_file:
        found = {"results": [dataclasses.asdict(result) for result in results]}
        write_json(json_file, found | {"coverage": [dataclasses.asdict(r) for r in unreached]})
    if not paths:
        raise RunFailed(
            "nothing was checked: there are no snapshots. See `synapshot record --help`."
        )
    for line in (*text.checks(results), *text.unreached(unreached), *text.caveats(project, names)):
        click.echo(line)
    passed, failed = sum(r.passed for r in results), sum(r.failed for r in results)
    click.echo(f"{passed} passed, {failed} failed, {len(results) - passed - failed} skipped")
    if any(result.unreadable for result in results):
        sys.exit(2)
    for name in names:
        own = [result for result in results if result.backend == name]
        if not own:
            raise RunFailed(
                f"nothing was checked on {name}: it has no port of a unit with snapshots. "
                f"The port of `model:step` is `step` in refactored/{name}/model.py."
            )
        if backends and all(result.verdict == "skipped" for result in own):
            raise RunFailed(f"nothing was checked on {name}: {own[0].detail}")
    sys.exit(int(failed > 0))


@click.command()
@click.option("--backend", required=True, metavar="B", help="A folder under refactored/.")
@click.option("--shadow", is_flag=True, help="Also run the legacy unit, and compare each call.")
@options.sizes
@click.argument("words", nargs=-1, required=True, metavar="TARGET")
def run(backend: str, shadow: bool, sizes: tuple[int, ...], words: Words) -> None:
    """Run a program with a backend's ports swapped in."""
    from synapshot.checking.live import run_swapped
    from synapshot.processes.environment import environment
    from synapshot.processes.workers import run_alone
    from synapshot.project import targets
    from synapshot.project.layout import LEGACY, find_project
    from synapshot.report import recorded, text

    project = find_project()
    project.backends([backend])
    target, *others = targets.first_sizes(targets.resolve(project, words, sizes))
    if others or len(sizes) > 1:
        raise UsageError("`run` takes one workload at one size")
    done = run_alone(environment(project, backend), run_swapped, project, target, backend, shadow)
    for line in (*recorded.live(done, backend, shadow), *text.caveats(project, [backend])):
        click.echo(line, err=True)
    if done.status:
        raise RunFailed(f"the program ended with exit status {done.status}")
    if not done.calls and (backend != LEGACY or shadow):
        raise RunFailed(f"the program called no unit that {backend} has a port of")
    sys.exit(int(bool(done.divergence or done.unchecked)))
