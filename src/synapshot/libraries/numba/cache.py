"""Numba's cache notices an edit to a function's file, but not to a helper that the file imports.

Numba loads this module by itself, when `environment` names it.
"""

import functools
import hashlib
import os
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

from synapshot.project.imports import Imports
from synapshot.project.layout import Project


@functools.cache
def _imports() -> Imports:
    return Imports(Project(Path(os.environ["SYNAPSHOT_ROOT"])))


@functools.cache
def _stamp(file: str) -> str:
    sources = (path.read_bytes() for path in _imports().closure([Path(file).resolve()]))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    def get_source_stamp(self) -> str:
        return _stamp(self._py_file)
