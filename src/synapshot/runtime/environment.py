"""The environment variables of a process that runs a backend."""

import hashlib
import os
import re
from collections import defaultdict
from pathlib import Path

from synapshot.devices import cuda
from synapshot.project.layout import LEGACY, Project

_IMPORTS = re.compile(rb"^[ \t]*(?:from[^\n]*\([^)]*\)|(?:from|import)\b[^\n]*)", re.MULTILINE)
_CUDA = re.compile(rb"numba\.cuda|from\s+numba\s+import[^\n]*\bcuda\b")


def environment(project: Project, backend: str) -> dict[str, str]:
    sources = _sources(project, backend)
    # Numba's own cache notices an edit to a function's file, but not to a helper that it imports.
    digest = hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]
    env = {
        "NUMBA_CACHE_DIR": str(project.scratch("numba") / digest),
        "TF_CPP_MIN_LOG_LEVEL": os.environ.get("TF_CPP_MIN_LOG_LEVEL", "2"),
    }
    if backend != LEGACY and _uses_cuda(project, backend) and not cuda.has_gpu():
        env[cuda.SIMULATOR] = "1"
    return env


def is_simulated(project: Project, backend: str) -> bool:
    if backend == LEGACY or project.backend(backend).simulated:
        return backend != LEGACY
    return _uses_cuda(project, backend) and (
        os.environ.get(cuda.SIMULATOR) == "1" or not cuda.has_gpu()
    )


def _uses_cuda(project: Project, backend: str) -> bool:
    return any(_CUDA.search(source) for source in _sources(project, backend))


def _sources(project: Project, backend: str) -> list[bytes]:
    """The backend's files, and every file of the project that their imports might mean."""
    by_name: dict[str, list[Path]] = defaultdict(list)
    for path in project.sources():
        by_name[path.parent.name if path.stem == "__init__" else path.stem].append(path)
    if backend == LEGACY:
        todo = [p for ps in by_name.values() for p in ps if project.refactored not in p.parents]
    else:
        todo = list((project.refactored / backend).rglob("*.py"))
    read: dict[Path, bytes] = {}
    backends = {backend}
    while todo:
        if (path := todo.pop()) not in read and path.is_file():
            read[path] = path.read_bytes()
            lines = b" ".join(_IMPORTS.findall(read[path])).decode(errors="replace")
            backends.update(
                re.findall(r"refactored\.(\w+)", lines), re.findall(r"\.\.(\w+)", lines)
            )
            todo += [
                found
                for word in set(re.findall(r"\w+", lines))
                for found in by_name.get(word, [])
                if project.refactored not in found.parents
                or not backends.isdisjoint(found.with_suffix("").parts)
            ]
    return [read[path] for path in sorted(read)]
