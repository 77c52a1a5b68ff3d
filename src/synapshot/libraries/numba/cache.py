"""Numba's cache notices an edit to a function's file, but not to a helper that the file imports.

Numba loads this module by itself, when `environment` names it.
"""

import functools
import hashlib
import os
import pickle
from pathlib import Path

from numba.core.caching import IndexDataCacheFile, UserProvidedCacheLocator

from synapshot.project.imports import Imports
from synapshot.project.layout import Project

_load_index = IndexDataCacheFile._load_index


def _project() -> Project:
    stage = os.environ.get("SYNAPSHOT_ROOT_STAGE")
    return Project(Path(os.environ["SYNAPSHOT_ROOT"]), stage=Path(stage) if stage else None)


@functools.cache
def _imports() -> Imports:
    return Imports(_project())


@functools.cache
def _stamp(file: str) -> str:
    sources = (path.read_bytes() for path in _imports().closure([Path(file).resolve()]))
    return hashlib.sha256(b"\0".join(sorted(sources))).hexdigest()


def forget() -> None:
    """For a process that rewrites the files which it compiles."""
    _imports.cache_clear()
    _stamp.cache_clear()


def _index_or_nothing(self: IndexDataCacheFile) -> dict[object, str]:
    """Numba unpickles an index before it sees that it is stale. Its classes may be gone by then."""
    try:
        return dict(_load_index(self))
    except (AttributeError, ImportError, EOFError, pickle.UnpicklingError):
        return {}


IndexDataCacheFile._load_index = _index_or_nothing


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    def get_source_stamp(self) -> str:
        return _stamp(self._py_file)

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        """What a draft compiled while it was on trial serves once it is kept."""
        project = _project()
        return super().get_suitable_cache_subpath(
            py_file.replace(str(project.home), str(project.root))
        )
