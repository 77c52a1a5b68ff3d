"""`accept` and `show`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from synapshot.cli import options
from synapshot.errors import RunFailed

if TYPE_CHECKING:
    from synapshot.checking.runner import Case, Checker, Result
    from synapshot.project.layout import Project
    from synapshot.report.stamps import Stamper


@click.command()
@options.recorded_units
@click.option("--yes", "-y", is_flag=True, help="Do not ask.")
def accept(units: tuple[str, ...], yes: bool) -> None:
    """After a deliberate change to the model: show what changed, and renew those snapshots.

    The stored inputs are run on today's code. Where they no longer fit, the program is recorded
    again. No run changes your files.
    """
    from synapshot.checking.runner import Checker
    from synapshot.processes import lifetime
    from synapshot.project.finding import find_project
    from synapshot.project.layout import LEGACY
    from synapshot.recording.accepting import Review
    from synapshot.report import page, recorded, review
    from synapshot.report.stamps import Stamper
    from synapshot.snapshots import store

    project = find_project()
    if not (paths := store.chosen(project, units)):
        raise RunFailed("there are no snapshots to renew. See `synapshot record --help`.")
    with (
        lifetime.throwaway(project.scratch("staging")) as staging,
        contextlib.closing(Checker(project, options.progress)) as checker,
    ):
        results = _checked(checker, Stamper(project), paths, [LEGACY])
        proposals = Review(checker, staging, options.progress).proposals(results)
        page.refresh(project)
        for line in (line for proposal in proposals for line in review.proposed(proposal)):
            click.echo(line)
        sound = [proposal for proposal in proposals if not proposal.refused]
        if sound and not yes and not _confirmed(f"Renew {review.question(sound)}?"):
            raise RunFailed("nothing was changed")
        stored = [path for proposal in sound for path in proposal.store(project)]
    if sound:
        click.echo(f"renewed {review.question(sound)}")
        click.echo("\n".join(recorded.to_commit(project, stored)))
    elif not proposals:
        click.echo("nothing to accept: the legacy code passes its snapshots")
    renewed = {proposal.unit for proposal in sound if not proposal.pinned}
    edited = {case.unit for case, r in results.items() if r.changed and not case.is_pin}
    refused = {proposal.unit for proposal in proposals if proposal.refused}
    _name_ports(project, (renewed | edited) - refused, renewed)
    page.refresh(project)
    if refused:
        raise RunFailed(f"not renewed: {', '.join(sorted(refused))}")


def _checked(
    checker: "Checker", stamper: "Stamper", paths: list[Path], backends: list[str]
) -> dict["Case", "Result"]:
    from synapshot.report import saved

    started = {case: checker.start(case) for case in checker.cases(paths, backends)}
    results = {case: started[case].result() for case in options.with_bar(list(started))}
    for case, result in results.items():
        saved.keep_result(stamper, case, result)
    return results


def _confirmed(question: str) -> bool:
    try:
        return click.confirm(question)
    except click.Abort:
        click.echo("" if sys.stdin.isatty() else "\nthere is nobody to ask: pass --yes")
        return False


def _name_ports(project: "Project", units: set[str], renewed: set[str]) -> None:
    from synapshot.checking import outdated
    from synapshot.checking.runner import Checker
    from synapshot.recording import earlier
    from synapshot.report import review
    from synapshot.report.stamps import Stamper
    from synapshot.snapshots import store

    paths = [path for unit in sorted(units) for path in store.cases(project.snapshots, unit)]
    with contextlib.closing(Checker(project)) as checker:
        if any(checker.cases(paths, project.backends())):
            options.progress("checking their ports")
        results = _checked(checker, Stamper(project), paths, project.backends())
        for state in outdated.states(checker, results.items()):
            own = store.cases(project.snapshots, state.port.unit)
            target = earlier.target_of(project, own[0]) if state.is_draft else None
            typed = target.as_typed if target else "TARGET"
            click.echo(review.port(state, state.port.unit in renewed, typed))


@click.command()
@click.argument("names", nargs=-1, metavar="[UNIT or FILE]")
def show(names: tuple[str, ...]) -> None:
    """Print snapshots as text, or with no name, list them.

    It runs none of your code. `synapshot init` says how to have `git diff` use it.
    """
    from synapshot.project.finding import find_project
    from synapshot.report import listing
    from synapshot.snapshots import store

    if not names:
        click.echo(listing.inventory(find_project()))
    paths: list[Path] = []
    for name in names:
        if Path(name).is_file() and not name.endswith((".py", ".ipynb")):
            paths.append(Path(name))
        elif Path(name).is_dir() and store.files(Path(name)):
            paths += store.files(Path(name))
        else:
            paths += sorted(store.chosen(find_project(), [name]), key=store.run_and_call)
    for number, path in enumerate(paths):
        if paths[1:]:
            click.echo("\n" * bool(number) + f"# {path.parent.name}/{path.name}")
        click.echo(listing.of_file(path).encode(errors="backslashreplace"))
