"""The versions of Python and of the libraries that results may depend on."""

import contextlib
import functools
import platform
from importlib import metadata

_LIBRARIES = "synapshot numpy scipy numba numba-cuda tensorflow jax torch mpi4py matplotlib"


@functools.cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES.split():
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
