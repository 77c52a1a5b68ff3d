"""`port`."""

import dataclasses
import importlib.util
import math
from pathlib import Path

import click

from synapshot.cli import options
from synapshot.errors import RunFailed, UsageError

Words = tuple[str, ...]


@click.command()
@click.option("--unit", "units", multiple=True, metavar="U", help="`module:qualname`. Repeatable.")
@click.option(
    "--backend", default="numba_cpu", show_default=True, metavar="B", help="Where the ports go."
)
@options.budget(
    default=120,
    help="The most that it may take for one program. A long program is shortened to fit.",
)
@options.sizes
@options.json_file
@options.target
def port(
    units: Words,
    backend: str,
    budget: float,
    sizes: tuple[int, ...],
    json_file: Path | None,
    words: Words,
) -> None:
    """Write Numba ports of what is hot, and keep those that are verified and faster.

    It replaces only its own drafts that are out of date, and none of its runs changes your files.
    """
    from synapshot.drafting import session
    from synapshot.drafting.budget import Budget
    from synapshot.files import write_json
    from synapshot.processes.containing import landlock
    from synapshot.project import targets
    from synapshot.project.finding import find_project
    from synapshot.project.layout import LEGACY
    from synapshot.recording import naming
    from synapshot.report import drafted, page, saved
    from synapshot.report.stamps import Stamper
    from synapshot.timing import machine

    if not backend.isidentifier() or backend.startswith("_") or backend == LEGACY:
        raise UsageError(
            f"`{backend}` cannot name a backend: start with a letter, use only letters, digits "
            f"and `_`, and avoid `{LEGACY}`"
        )
    if math.isnan(budget):
        raise UsageError("--budget must be a number of seconds")
    if not importlib.util.find_spec("numba"):
        raise UsageError('`port` needs Numba: pip install "synapshot[numba]"')
    project = find_project(words=words)
    found: dict[str, list[object]] = {"units": [], "rows": [], "limits": []}
    seconds, is_done = 0.0, False
    for target in targets.first_sizes(options.announced(targets.resolve(project, words, sizes))):
        project, chosen = naming.require_units(project, target, list(units))
        progress = options.relayed_progress()
        done = session.port(project, target, backend, chosen, progress, Budget(budget))
        rows = [dataclasses.asdict(row) for row in done.rows]
        following = session.next_command(target, backend)
        click.echo("\n".join(drafted.lines(done.outcomes, rows, done.limits, following)))
        if rows and not done.limits:
            data = {"rows": rows, "machine": machine.describe()}
            stamp = Stamper(project).of_run(target, [backend])
            saved.save(project, "timings", target.label, data, stamp)
            page.write(project)
        found["units"] += map(dataclasses.asdict, done.outcomes)
        found["rows"] += rows
        found["limits"] += [{"place": one.place, "turns": one.turns} for one in done.limits]
        seconds += done.seconds
        is_done |= any(outcome.status in ("kept", "has a port") for outcome in done.outcomes)
    if json_file:
        write_json(json_file, {**found, "seconds": seconds, "machine": machine.describe()})
    if not is_done:
        raise RunFailed(
            "nothing was ported" + ", and nothing was written" * landlock.is_available()
        )
