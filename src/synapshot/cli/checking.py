"""`record` and `check`."""

import contextlib
import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from synapshot.cli import gpu, options
from synapshot.errors import RunFailed

Words = tuple[str, ...]


@click.command()
@click.option("--unit", "units", multiple=True, metavar="U", help="`module:qualname`. Repeatable.")
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="The N hottest units.")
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

    Without --unit or --top, takes the workload's `units`, or else the 3 hottest functions or loops.
    """
    from synapshot.processes.runs import Runs
    from synapshot.project import targets
    from synapshot.project.finding import find_project
    from synapshot.project.layout import LEGACY
    from synapshot.recording import naming, session
    from synapshot.report import recorded

    project, failed = find_project(words=words), False
    found, programs = options.announced(targets.resolve(project, words, sizes)), dict[str, Runs]()
    for target in found if sizes else targets.first_sizes(found):
        chosen = list(units) if units or top else list(target.workload.units)
        project, chosen = naming.require_units(project, target, chosen)
        runs = programs.setdefault(target.name, Runs(project, bool(top or not chosen or sizes[1:])))
        if top or not chosen:
            from synapshot.profiling.passes import Job
            from synapshot.profiling.session import hottest

            options.relayed_progress()(f"{target.label}: profiling, with its writes thrown away")
            hot = hottest(Job(project, target, LEGACY), runs, required=not chosen)
            chosen = list(dict.fromkeys(chosen + hot[: top or 3]))
        done = session.record(project, runs, target, chosen, update, cases, thorough)
        for line in recorded.lines(project, target, done, update):
            click.echo(line)
        if done.failure:
            kept = ". What was recorded until then is kept." * any(u.stored for u in done.units)
            click.echo(f"synapshot: {done.failure}{kept}", err=True)
        refused = [entry.refused is not None for entry in done.units]
        failed |= bool(done.failure) or (any(refused) if units or not top else all(refused))
    sys.exit(int(failed))


@click.command()
@options.backends
@click.option("--mutants", is_flag=True, help="Also plant faults, and list those that go unseen.")
@gpu.required
@options.json_file
def check(backends: Words, mutants: bool, require_gpu: bool, json_file: Path | None) -> None:
    """Replay every snapshot on the legacy code and on every port."""
    from synapshot.checking import unchecked
    from synapshot.checking.runner import Checker, only_fell_back
    from synapshot.files import write_json
    from synapshot.project.finding import find_project
    from synapshot.project.layout import LEGACY
    from synapshot.report import checks
    from synapshot.report import results as kept
    from synapshot.snapshots import store

    project = find_project()
    names = [LEGACY] * (LEGACY in backends or not backends or mutants) + project.backends(backends)
    paths, planted = store.files(project.snapshots), []
    with contextlib.closing(Checker(project)) as checker:
        cases = sorted(checker.cases(paths, names), key=lambda case: names.index(case.backend))
        started = [checker.start(case) for case in cases]
        results = [future.result() for future in options.with_bar(started)]
        unreached = checker.unreached()
        sound = [c for c, r in zip(cases, results, strict=True) if r.passed and c.backend == LEGACY]
        if mutants:
            from synapshot.checking.mutants import session

            plans = options.with_bar(session.plans(checker, sound), "mutants")
            planted = list(session.tried(checker, plans))
    gaps = list(unchecked.gaps(project, names))
    if json_file:
        found: dict[str, Sequence[Any]] = {
            "results": results,
            "coverage": unreached,
            "unchecked": gaps,
        }
        found |= {"mutants": planted} if mutants else {}
        write_json(json_file, {k: [*map(dataclasses.asdict, v)] for k, v in found.items()})
    if not paths:
        raise RunFailed(
            "nothing was checked: there are no snapshots. See `synapshot record --help`."
        )
    for line in (
        *checks.verdicts(results),
        *checks.uncoalesced(results),
        *checks.unreached(unreached),
        *(checks.mutants(planted, dict.fromkeys(case.unit for case in sound)) if mutants else ()),
        *checks.unchecked((r.unit, r.backend, r.unchecked) for r in results if r.passed),
        *checks.gaps(gaps, in_full=bool(backends)),
        *checks.caveats(project, names),
    ):
        click.echo(line)
    for result in results:
        kept.keep_distributions(project, result)
    if any(result.statistics for result in results):
        click.echo(checks.drawn(project))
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
    gpu.require_used((r.backend, r.device) for r in results if require_gpu and r.passed)
    if idle := only_fell_back((r.unit, r.backend, r.detail) for r in results):
        raise RunFailed(idle)
    sys.exit(int(failed > 0))
