"""Profile trusted NumPy code, snapshot what it does, and hold every port to the snapshots.

The public interface is the command line, the pytest plugin, the cell magic and their files.
The modules of this package are internal.
"""

import importlib

__version__ = "0.1.0"


def load_ipython_extension(shell: object) -> None:
    importlib.import_module("synapshot.cli.magic").register(shell)
