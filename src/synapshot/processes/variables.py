"""The environment variables that tell Numba's cache of the project. `run` must import this."""

from synapshot.project.layout import Project

ROOT, STAGE = "SYNAPSHOT_ROOT", "SYNAPSHOT_ROOT_STAGE"
TRIAL = "SYNAPSHOT_ON_TRIAL"  # the stage of the drafts that `port` is timing `run` with


def of_project(project: Project, cache: str = "numba") -> dict[str, str]:
    found = {ROOT: str(project.root), STAGE: str(project.stage or "")}
    if folder := project.cache(cache):
        found["NUMBA_CACHE_DIR"] = str(folder)
        found["NUMBA_CACHE_LOCATOR_CLASSES"] = "synapshot.libraries.numba.cache.Locator"
    return found
