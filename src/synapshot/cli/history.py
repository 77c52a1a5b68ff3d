"""`history`."""

from pathlib import Path

import click

from synapshot.cli import options
from synapshot.errors import RunFailed


@click.command()
@click.option(
    "--commits",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    help="How many of the latest commits to time.",
)
@click.option(
    "--repeats", type=click.IntRange(min=1), default=3, show_default=True, help="Runs of each."
)
@options.backends
@options.sizes
@options.json_file
@options.target
def history(
    commits: int,
    repeats: int,
    backends: tuple[str, ...],
    sizes: tuple[int, ...],
    json_file: Path | None,
    words: tuple[str, ...],
) -> None:
    """Time a program and its ports across git commits, and point at slowdowns.

    Each commit runs in a copy, so your files and your repository stay as they are. Ctrl-C gives
    the times so far.
    """
    from synapshot.files import write_json
    from synapshot.project import targets
    from synapshot.project.finding import find_project
    from synapshot.report import history as report
    from synapshot.report import page, saved
    from synapshot.report.stamps import Stamper
    from synapshot.timing.history import History

    project, found, problem = find_project(words=words), [], ""
    names, stamper = project.backends(backends), Stamper(project)
    runs = options.announced(targets.resolve(project, words, sizes))
    for target in runs if sizes else targets.first_sizes(runs):
        timed = History(project, target, commits, options.progress)
        try:
            timed.measure(backends, repeats)
        except KeyboardInterrupt:
            problem = "interrupted"
        found.append(report.as_json(timed, target))
        click.echo("\n".join(report.lines(found[-1])))
        if timed.backends:
            saved.save(project, "histories", target.label, found[-1], stamper.of_run(target, names))
        problem = problem or ("" if timed.backends else f"no commit could run {target.name}")
        if problem:
            break
    if json_file:
        write_json(json_file, {"histories": found})
    if any(one["series"] for one in found):
        click.echo("\n" + page.link(page.write(project)))
    if problem:
        raise RunFailed(problem)
