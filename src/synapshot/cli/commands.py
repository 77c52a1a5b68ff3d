"""All the commands. Each command imports the library only when it runs, to keep --help quick."""

from typing import Any

import click

from synapshot import __version__
from synapshot.cli import checking, drafting, history, measuring, recording, reviewing, setup
from synapshot.cli.shadowing import run
from synapshot.errors import RunFailed, Skipped, UsageError


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (UsageError, RunFailed, Skipped) as error:
            click.echo(f"synapshot: {error}", err=True)
            context.exit(2 if isinstance(error, UsageError) else 1)

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[
        setup.init,
        drafting.port,
        measuring.profile,
        recording.record,
        checking.check,
        reviewing.accept,
        reviewing.show,
        run,
        measuring.compare,
        history.history,
        measuring.view,
        setup.prune,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def commands() -> None:
    """Make trusted NumPy code fast without changing what it computes.

    \b
    In one command:  port
    Step by step:    profile -> record -> write a port -> check -> compare
    After an edit:   check -> accept
    TARGET is a workload from pyproject.toml, `-- script.py ARGS`, `-- FILE.ipynb`
    or `-- -m module ARGS`.
    Exit status: 0 all is well, 1 a check failed or nothing was checked, 2 wrong use.
    """
