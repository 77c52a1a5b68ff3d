"""Profile trusted NumPy code, snapshot what it does, and hold every port to the snapshots.

The public interface is the command line, `use`, the pytest plugin, the cell magic and their files.
The modules of this package are internal.
"""

import importlib
from typing import Any

__version__ = "0.1.0"


def use(backend: str | None = None) -> Any:
    """Do in this process what `synapshot run` does: swap in a backend's ports, and draft.

    It drafts unless another backend than `numba_cpu` is named. It lasts until the end of a `with`
    block, until its `close()` is called, or else as long as the process.
    """
    return importlib.import_module("synapshot.cli.using").use(backend)


def load_ipython_extension(shell: object) -> None:
    importlib.import_module("synapshot.cli.magic").register(shell)
