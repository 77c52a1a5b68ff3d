"""Options that several commands share."""

import functools
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

if TYPE_CHECKING:
    from synapshot.project.targets import Target

T = TypeVar("T")
FILE = click.Path(dir_okay=False, path_type=Path)
target = click.argument("words", nargs=-1, metavar="[TARGET]")
sizes = click.option(
    "--size",
    "sizes",
    type=click.IntRange(min=1),
    multiple=True,
    metavar="N",
    help="The size to run at, in place of the workload's own.",
)
backends = click.option(
    "--backend",
    "backends",
    multiple=True,
    metavar="B",
    help="A folder under refactored/. Repeatable.",
)
recorded_units = click.option(
    "--unit",
    "units",
    multiple=True,
    metavar="U",
    help="Only this unit, or this pinned result. Repeatable.",
)
budget = functools.partial(  # each command adds its default and its help
    click.option,
    "--budget",
    type=click.FloatRange(min=0, min_open=True, max=1e9),
    show_default=True,
    metavar="SECONDS",
)
json_file = click.option("--json", "json_file", type=FILE, help="Also write the results as JSON.")


def progress(message: str) -> None:
    click.echo(f"... {message}", err=True)


def with_bar(items: Iterable[T], title: str | None = None) -> Iterable[T]:
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, title, leave=False)


def announced(targets: list["Target"]) -> list["Target"]:
    lines = (line for one in targets if one.notebook for line in one.notebook.installs)
    for line in dict.fromkeys(lines):
        progress(f"not run, since it would change what is installed: {line}")
    return targets


def relayed_progress() -> Callable[[str], None]:
    """`progress`, which from now on also shows what the children have to say."""
    from synapshot.processes import status

    status.relay(progress)
    return progress
