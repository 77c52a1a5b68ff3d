"""`%%synapshot profile`, after `%load_ext synapshot`."""

from typing import Any

from IPython.core.error import UsageError as Misuse
from IPython.display import display

from synapshot.errors import UsageError
from synapshot.profiling import in_kernel
from synapshot.report import cell as report


def register(shell: Any) -> None:
    def synapshot(line: str, cell: str) -> Any:
        """Run this cell, and show its bottlenecks and its flame graph: %%synapshot profile"""
        if line.split() != ["profile"]:
            raise Misuse(
                "write `%%synapshot profile`. The other commands take the saved notebook, "
                "as in: synapshot record -- model.ipynb"
            )
        try:
            profile, value, error = in_kernel.profile(shell, cell)
        except UsageError as problem:
            raise Misuse(str(problem)) from None
        display(report.bundle(profile), raw=True)
        if error:
            raise error
        return None if cell.rstrip().endswith(";") else value

    shell.register_magic_function(synapshot, "cell")
