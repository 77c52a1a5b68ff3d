"""The environment variables of a process that runs a backend."""

import functools
import os
from collections.abc import Iterable
from pathlib import Path

from synapshot.devices import driver
from synapshot.devices.virtual import building, card
from synapshot.errors import Unsupported
from synapshot.libraries import cuda, numba, registry
from synapshot.processes import variables
from synapshot.project.imports import Imports
from synapshot.project.layout import LEGACY, Project


def environment(project: Project, backend: str) -> dict[str, str]:
    defaults = {k: v for adapter in registry.adapters() for k, v in adapter.environment.items()}
    env = {name: os.environ.get(name, value) for name, value in defaults.items()}
    env |= variables.of_project(project)
    if backend != LEGACY and _uses_cuda(project, backend) and not driver.has_gpu():
        env |= without_gpu(project)
    return env


def simulator_environment() -> dict[str, str]:
    return {cuda.SIMULATOR: "1", driver.VIRTUAL: ""}


def without_gpu(project: Project) -> dict[str, str]:
    if why_simulator(project):
        return simulator_environment()
    folder = str(building.driver_in(_driver_folder(project)))
    path = os.pathsep.join(filter(None, [folder, os.environ.get("LD_LIBRARY_PATH")]))
    return {driver.VIRTUAL: folder, "LD_LIBRARY_PATH": path}


def why_simulator(project: Project) -> str | None:
    """Why Numba's simulator must stand in for a GPU, and not the virtual one."""
    if os.environ.get(cuda.SIMULATOR) == "1":
        return f"{cuda.SIMULATOR} is set"
    if needed := building.lacking():
        return f"the virtual GPU needs {needed}"
    return _driver_problem(_driver_folder(project))


def _driver_folder(project: Project) -> Path:
    return project.cache("gpu") or project.scratch("gpu")


@functools.cache
def _driver_problem(folder: Path) -> str | None:
    try:
        building.driver_in(folder)
    except Unsupported as error:
        return f"the virtual GPU's driver is {error}"
    return None


def in_simulator(project: Project, backend: str) -> str | None:
    """Why this backend's kernels run in Numba's simulator, if they do."""
    is_cuda = backend != LEGACY and _uses_cuda(project, backend) and is_simulated(project, backend)
    return why_simulator(project) if is_cuda else None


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
    if gpu == card.NAME:
        return f"simulator ({gpu})"
    return "simulator" if simulated else gpu or "CPU"


def sampling(project: Project, backend: str) -> dict[str, str]:
    wanted = {k: v for adapter in registry.adapters() for k, v in adapter.profiling.items()}
    return environment(project, backend) | {k: os.getenv(k, v) for k, v in wanted.items()}


def provoking(project: Project, backend: str, checked: bool) -> dict[str, str]:
    """For a process that looks for hidden faults, and is never timed."""
    env = environment(project, backend) | numba.provoking_environment()
    if checked:
        env |= variables.of_project(project, "numba-checked") | numba.CHECKED
    return env
