"""The environment variables of a process that runs a backend."""

import os
from collections.abc import Iterable
from pathlib import Path

from synapshot.devices import driver
from synapshot.libraries import cuda, numba, registry
from synapshot.project.imports import Imports
from synapshot.project.layout import LEGACY, Project


def environment(project: Project, backend: str) -> dict[str, str]:
    defaults = {k: v for adapter in registry.adapters() for k, v in adapter.environment.items()}
    env = {name: os.environ.get(name, value) for name, value in defaults.items()}
    env |= {
        "SYNAPSHOT_ROOT": str(project.root),
        "SYNAPSHOT_ROOT_STAGE": str(project.stage or ""),
        **numba.cache_environment(project.scratch("numba")),
    }
    if backend != LEGACY and _uses_cuda(project, backend) and not driver.has_gpu():
        env[cuda.SIMULATOR] = "1"
    return env


def is_simulated(project: Project, backend: str, ports: Iterable[Path] | None = None) -> bool:
    """`ports` are the files in question, if not all of the backend's."""
    if backend == LEGACY or project.backend(backend).simulated:
        return backend != LEGACY
    return _uses_cuda(project, backend, ports) and (
        os.environ.get(cuda.SIMULATOR) == "1" or not driver.has_gpu()
    )


def _uses_cuda(project: Project, backend: str, ports: Iterable[Path] | None = None) -> bool:
    sources = Imports(project).closure(ports or (project.refactored / backend).rglob("*.py"))
    return cuda.is_used_by(path.read_bytes() for path in sources)


def device(simulated: bool, gpu: str | None) -> str:
    return "simulator" if simulated else gpu or "CPU"


def sampling(project: Project, backend: str) -> dict[str, str]:
    wanted = {k: v for adapter in registry.adapters() for k, v in adapter.profiling.items()}
    return environment(project, backend) | {k: os.getenv(k, v) for k, v in wanted.items()}


def provoking(project: Project, backend: str, checked: bool) -> dict[str, str]:
    """For a process that looks for hidden faults, and is never timed."""
    env = environment(project, backend) | numba.provoking_environment()
    if checked:
        env |= numba.checked_environment(project.scratch("numba-checked"))
    return env
