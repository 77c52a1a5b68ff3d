"""The environment variables of a process that runs a backend."""

import contextlib
import os
import re
import uuid
from importlib import metadata

from synapshot.devices import cuda
from synapshot.project.imports import Imports
from synapshot.project.layout import LEGACY, Project

_CUDA = re.compile(rb"numba\.cuda|from\s+numba\s+import[^\n]*\bcuda\b")


def environment(project: Project, backend: str) -> dict[str, str]:
    env = {
        "SYNAPSHOT_ROOT": str(project.root),
        "NUMBA_CACHE_DIR": str(project.scratch("numba")),
        "NUMBA_CACHE_LOCATOR_CLASSES": "synapshot.runtime.numba_cache.Locator",
        "TF_CPP_MIN_LOG_LEVEL": os.environ.get("TF_CPP_MIN_LOG_LEVEL", "3"),
    }
    with contextlib.suppress(metadata.PackageNotFoundError):
        if [int(part) for part in metadata.version("numba").split(".")[:2]] < [0, 62]:
            env["NUMBA_CACHE_DIR"] += f"/{uuid.uuid4().hex}"  # it takes no locator, so start empty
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
    sources = Imports(project).closure((project.refactored / backend).rglob("*.py"))
    return any(_CUDA.search(path.read_bytes()) for path in sources)
