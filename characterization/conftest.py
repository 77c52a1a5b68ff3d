import os
from pathlib import Path

import pytest

from synapshot.processes.environment import environment
from synapshot.project.finding import find_project

# Tests that import a port directly share the compiled kernels of the snapshot checks.
os.environ.update(environment(find_project(Path(__file__).parent), "legacy"))


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("SYNAPSHOT_REFERENCE")
    if not folder:
        pytest.skip("SYNAPSHOT_REFERENCE does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(params=["legacy", "refactored.numba_cpu", "refactored.tf_xla"])
def implementation(request):
    """Imports a module of the legacy code, or its port."""
    needs = {"refactored.numba_cpu": "numba", "refactored.tf_xla": "tensorflow"}
    pytest.importorskip(needs.get(request.param, "scipy"))
    return lambda module: __import__(f"{request.param}.{module}", fromlist=["*"])
