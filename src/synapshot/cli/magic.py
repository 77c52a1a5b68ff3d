"""`%%synapshot profile` and `%%synapshot port`, after `%load_ext synapshot`."""

import sys
from typing import Any

from IPython.core.error import UsageError as Misuse
from IPython.display import display

from synapshot.cli import using
from synapshot.errors import UsageError
from synapshot.loading import jupyter
from synapshot.profiling import in_kernel
from synapshot.report import cell as report

_LONG = 0.05  # seconds in Python, after which a cell that asks for it is drafted


def register(shell: Any) -> None:
    def synapshot(line: str, cell: str) -> Any:
        """`profile`: run this cell, and show its bottlenecks and its flame graph.

        `port`: run it, draft what is hot in it, and use those drafts from then on.
        """
        if line.strip() not in _COMMANDS:
            raise Misuse(
                "write `%%synapshot profile` or `%%synapshot port`. The other commands take the "
                "saved notebook, as in: synapshot record -- model.ipynb"
            )
        try:
            value = _COMMANDS[line.strip()](shell, cell)
        except UsageError as problem:
            raise Misuse(str(problem)) from None
        return None if cell.rstrip().endswith(";") else value

    shell.register_magic_function(synapshot, "cell")


def _profile(shell: Any, cell: str) -> Any:
    profile, value, error = in_kernel.profile(shell, cell)
    display(report.bundle(profile), raw=True)
    if error:
        raise error
    return value


def _port(shell: Any, cell: str) -> Any:
    """If the cell ends before its draft is ready, that is waited for."""
    used = using.current()
    pilot = (used if used and used.drafts else using.use()).pilot
    assert pilot
    usual, pilot.long = pilot.long, _LONG
    try:
        value = jupyter.run_cell(*jupyter.cached(shell, cell), shell.user_ns)
    finally:
        pilot.long = usual
    if pilot.drafter:
        pilot.drafter.wait_for_helper()
    if not (pilot.drafter and pilot.drafter.uses):
        objection = pilot.fault or (pilot.drafter.objection if pilot.drafter else "")
        why = objection or "the cell spends too little time in loops of its own"
        print(f"synapshot: nothing was drafted: {why}", file=sys.stderr)
    return value


_COMMANDS = {"profile": _profile, "port": _port}
