"""The command line."""

import atexit
import gc
import sys
from typing import Any

_YOUNG_OBJECTS = 100_000  # a command mostly imports, so looking for garbage only delays it


def main(args: list[str] | None = None, **options: Any) -> None:
    """A plain `run` goes past click, which takes too long to import, and handles Ctrl-C itself."""
    words = sys.argv[1:] if args is None else args
    if words[:1] == ["run"]:
        from synapshot.cli import running

        if request := running.parse(words[1:]):
            running.run(request)
            return
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    from synapshot.cli.commands import commands

    commands(words, **options)
