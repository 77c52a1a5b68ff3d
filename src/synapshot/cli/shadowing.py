"""`run` as click sees it: its help, its wrong uses, and `--shadow`."""

import sys
from pathlib import Path

import click

from synapshot.cli import options, running
from synapshot.errors import RunFailed, UsageError


@click.command()
@click.option(
    "--backend", metavar="B", help="A folder under refactored/.  [default: numba_cpu, if it exists]"
)
@click.option(
    "--shadow", is_flag=True, help="Hold each call, and the whole run, to the legacy code."
)
@options.sizes
@options.json_file
@click.argument("words", nargs=-1, required=True, metavar="TARGET")
def run(
    backend: str | None,
    shadow: bool,
    sizes: tuple[int, ...],
    json_file: Path | None,
    words: tuple[str, ...],
) -> None:
    """Run a program as `python` would, but sooner.

    Its ports are swapped in, unless the code has changed since they were made. Without --backend,
    whatever else proves slow is drafted and verified meanwhile, and then takes over.
    """
    from synapshot.calls.running import none_called
    from synapshot.checking import live
    from synapshot.report import checks, page, recorded, saved
    from synapshot.report.stamps import Stamper

    request = running.Request(backend, list(sizes), list(words), str(json_file or ""))
    if shadow and json_file:
        raise UsageError("`--json` records a plain run. Leave out either that or `--shadow`.")
    if not shadow:
        running.run(request)
        return
    project, target, backend = running.resolved(request)
    stamper = Stamper(project)
    done, whole = live.run(project, target, backend, options.relayed_progress())
    for line in (*recorded.live(done, backend, whole), *checks.caveats(project, [backend])):
        click.echo(line, err=True)
    first = done.shadow.divergence
    figures = (first.figures if first else []) or (whole.figures if whole else [])
    entry = {"title": target.name, "backend": backend, "verdict": "differs", "figures": figures}
    stamp = stamper.of_run(target, [backend])
    saved.save(project, "shadows", f"{target.label}-{backend}", entry, stamp)
    if figures:
        click.echo(page.link(page.write(project), "figures"), err=True)
    else:
        page.refresh(project)
    if done.status:
        raise RunFailed(f"the program ended with exit status {done.status}")
    if not done.calls:
        raise RunFailed(none_called(backend))
    differs = done.shadow.divergence or (whole and whole.verdict == "differs")
    sys.exit(1 if differs or done.shadow.unshadowed else 0)
