"""Runs a test in a process that has the virtual GPU."""

import atexit
import functools
import importlib.util
import os
import sys
import tempfile
import traceback
from pathlib import Path

import pytest

from synapshot.devices.virtual import building
from synapshot.processes.environment import without_gpu
from synapshot.processes.workers import Worker
from synapshot.project.layout import Project

needs_device = [
    pytest.mark.skipif(bool(building.lacking()), reason=f"needs {building.lacking()}"),
    pytest.mark.xdist_group("virtual"),
]


@functools.cache
def worker():
    folder = tempfile.TemporaryDirectory()
    project, here = Project(Path(folder.name).resolve()), str(Path(__file__).parent)
    paths = os.pathsep.join([here, os.path.join(here, "devices"), os.path.join(here, "ports")])
    env = {"PYTHONPATH": paths + os.pathsep + os.path.dirname(here), "SYNAPSHOT_VIRTUAL_GPUS": "2"}
    started = Worker(project, without_gpu(project) | env)
    atexit.register(lambda: (started.close(), folder.cleanup()))
    return started


def called(path, name, arguments):
    if (stem := Path(path).stem) not in sys.modules:
        importlib.import_module(stem)
    try:
        getattr(sys.modules[stem], name)(**arguments)
    except BaseException:
        return traceback.format_exc(limit=3)[-3000:]


def on_device(test):
    if os.environ.get("SYNAPSHOT_VIRTUAL_GPU"):
        return test

    @functools.wraps(test)
    def there(**arguments):
        problem = worker().call(called, test.__code__.co_filename, test.__name__, arguments)
        assert problem is None, problem

    return there
