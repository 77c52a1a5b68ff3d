"""Numba's cache, made to notice an edit to a helper that a file imports, and to be shared.

Numba loads this module by itself, when `variables` names it.
"""

import contextlib
import functools
import hashlib
import os
import pickle
from pathlib import Path

from numba.core.caching import IndexDataCacheFile, UserProvidedCacheLocator

from synapshot.project import remembering
from synapshot.project.imports import Imports
from synapshot.project.layout import Project

_load_index = IndexDataCacheFile._load_index


def _project() -> Project:
    stage = os.environ.get("SYNAPSHOT_ROOT_STAGE")
    return Project(Path(os.environ["SYNAPSHOT_ROOT"]), stage=Path(stage) if stage else None)


@functools.cache
def _stamp(file: str) -> str:
    project = _project()

    def of_sources() -> str:
        files = Imports(project).closure([project.located(file)])
        return hashlib.sha256(b"\0".join(sorted(map(remembering.content, files)))).hexdigest()

    return project.remembered(f"the sources of {file}", of_sources)


def forget() -> None:
    """For a process that rewrites the files which it compiles."""
    _stamp.cache_clear()


def _index_or_nothing(self: IndexDataCacheFile) -> dict[object, str]:
    """Numba unpickles an index before it sees that it is stale. Its classes may be gone by then."""
    try:
        return dict(_load_index(self))
    except (AttributeError, ImportError, EOFError, pickle.UnpicklingError):
        return {}


def _save(self: IndexDataCacheFile, key: object, data: object) -> None:
    """Numba names its files by number and writes the index first. Another process that starts
    meanwhile would load yesterday's code, or that for other types. A full disk only costs time."""
    function = self._index_name.removesuffix("nbi")
    version = function + hashlib.sha256(repr(self._source_stamp).encode()).hexdigest()[:8]
    name = f"{version}.{os.urandom(6).hex()}.nbc"
    with contextlib.suppress(OSError):
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})
        for other in os.listdir(self._cache_path):
            if other.startswith(function) and other.endswith(".nbc") and version not in other:
                os.unlink(os.path.join(self._cache_path, other))


IndexDataCacheFile._load_index, IndexDataCacheFile.save = _index_or_nothing, _save


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    def get_source_stamp(self) -> str:
        return _stamp(self._py_file)

    def ensure_cache_path(self) -> None:
        with contextlib.suppress(OSError):
            os.makedirs(self.get_cache_path(), exist_ok=True)

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        """What a draft compiled while it was on trial serves once it is kept."""
        project = _project()
        return super().get_suitable_cache_subpath(
            py_file.replace(str(project.home), str(project.root))
        )
