"""The command line."""

import sys


def main(args: list[str] | None = None, prog_name: str | None = None) -> None:
    """A plain `run` goes past click, which takes too long to import, and handles Ctrl-C itself."""
    words = sys.argv[1:] if args is None else args
    if words[:1] == ["run"]:
        from synapshot.cli import running

        if request := running.parse(words[1:]):
            running.run(request)
            return
    from synapshot.cli.commands import commands

    commands(words, prog_name=prog_name)
