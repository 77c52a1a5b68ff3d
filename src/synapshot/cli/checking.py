"""`check`."""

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
@options.recorded_units
@options.backends
@click.option("--mutants", is_flag=True, help="Also plant faults, and list those that go unseen.")
@gpu.required
@click.option(
    "--summary", "summary_file", type=options.FILE, help="Also write the verdicts as Markdown."
)
@options.json_file
def check(
    units: Words,
    backends: Words,
    mutants: bool,
    require_gpu: bool,
    summary_file: Path | None,
    json_file: Path | None,
) -> None:
    """Replay every snapshot, and run every pinned result, on the legacy code and on every port."""
    from synapshot.checking import unchecked, vacuity
    from synapshot.checking.runner import Checker
    from synapshot.files import write_json, write_text
    from synapshot.project.finding import find_project
    from synapshot.project.layout import LEGACY
    from synapshot.report import checks, markdown, page, saved, summary
    from synapshot.report.stamps import Stamper
    from synapshot.snapshots import store

    project = find_project()
    names = [LEGACY] * (LEGACY in backends or not backends or mutants) + project.backends(backends)
    stamper, paths, planted = Stamper(project), store.chosen(project, units), []
    with contextlib.closing(Checker(project, options.progress)) as checker:
        cases = sorted(checker.cases(paths, names), key=lambda case: names.index(case.backend))
        started = [checker.start(case) for case in cases]
        results = [future.result() for future in options.with_bar(started)]
        unreached, done = checker.unreached(), list(zip(cases, results, strict=True))
        sound = [c for c, r in done if r.passed and c.backend == LEGACY and not c.is_pin]
        if mutants:
            from synapshot.checking.mutants import session

            plans = options.with_bar(session.plans(checker, sound), "mutants")
            planted = list(session.tried(checker, plans))
    gaps = [] if units else list(unchecked.gaps(project, names))
    outcomes = [vacuity.Outcome(r.unit, r.backend, r.verdict, r.detail, r.device) for r in results]
    problem = vacuity.problem(outcomes, backends if units else names, backends, require_gpu)
    problem = problem if paths else vacuity.NO_SNAPSHOTS
    entries = [saved.keep_result(stamper, case, result) for case, result in done]
    saved.keep_coverage(stamper, unreached, cases)
    if not units and not backends:
        saved.keep_overview(stamper, gaps, problem)
    remarks = [*checks.gaps(gaps, in_full=bool(backends)), *checks.caveats(project, names)]
    if json_file:
        found: dict[str, Sequence[Any]] = {
            "results": results,
            "coverage": unreached,
            "unchecked": gaps,
        }
        found |= {"mutants": planted} if mutants else {}
        write_json(json_file, {k: [*map(dataclasses.asdict, v)] for k, v in found.items()})
    if summary_file:
        coverage = [dataclasses.asdict(reach) for reach in unreached]
        brief = summary.of(entries, coverage, remarks, problem, [stamper.setting])
        write_text(summary_file, markdown.of(brief))
    if not entries:
        page.refresh(project)
        raise RunFailed(problem or "nothing was checked")
    for line in (
        *summary.verdicts(entries),
        *checks.uncoalesced(results),
        *checks.unreached(unreached),
        *(checks.mutants(planted, dict.fromkeys(case.unit for case in sound)) if mutants else ()),
        *summary.unchecked(entries),
        *summary.unmoved(entries),
        *remarks,
    ):
        click.echo(line)
    report = page.write(project)
    if drawings := page.drawings(entries):
        click.echo(page.link(report, drawings))
    click.echo(summary.totals(entries))
    if any(result.unreadable for result in results):
        sys.exit(2)
    if problem:
        raise RunFailed(problem)
    sys.exit(int(any(result.failed for result in results)))
