"""Profile trusted NumPy code, snapshot what it does, and hold every port to the snapshots.

The public interface is the command line, the pytest plugin and the files that they write.
The modules of this package are internal.
"""

__version__ = "0.1.0"
