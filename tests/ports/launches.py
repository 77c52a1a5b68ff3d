"""Prints, as JSON, what the CUDA ports launch and move. It runs under the simulator."""

import copy
import importlib
import json
import sys

import numpy as np
from numba.cuda.simulator.kernel import FakeCUDAKernel
from sandbox import ROOT

from synapshot.checking import loading
from synapshot.libraries import traffic
from synapshot.loading.replaying import prepared
from synapshot.project.finding import find_project
from synapshot.project.ports import has_port, port_name
from synapshot.snapshots import file, store
from synapshot.snapshots.thaw import thaw

launched, project = {}, find_project(ROOT)


def note(kernel, *arguments):
    """In place of running the kernel."""
    kinds = [
        [np.dtype(getattr(a, "dtype", type(a))).name, getattr(a, "ndim", 0)] for a in arguments
    ]
    known = launched.setdefault(f"{kernel.fn.__module__}:{kernel.fn.__name__}", [])
    known += [kinds] * (kinds not in known)


def longer(arguments):
    """The same call with twice the steps."""
    arguments = copy.deepcopy(arguments)
    for name in {"retinas", "frames"} & arguments.keys() or {"inputs"} & arguments.keys():
        arguments[name] = np.concatenate([arguments[name]] * 2)
    for name in {"lesson", "trip"} & arguments.keys():
        parts = vars(arguments[name])
        parts |= {k: np.concatenate([v, v]) for k, v in parts.items() if k != "ideal"}
    return arguments


FakeCUDAKernel.__call__ = note
backend, moved = sys.argv[1], []
loader = loading.swap_for(project, "legacy").loader
for path in store.files(project.snapshots):
    snapshot = file.read(path, ROOT)
    if has_port(project, snapshot.unit, backend) and snapshot.before.nbytes <= 100_000:
        module, _, name = port_name(snapshot.unit, backend).partition(":")
        with prepared(loader, snapshot):
            port = getattr(importlib.import_module(module), name)
        values = thaw(snapshot.before, loader.names)
        given = {k.partition(":")[2]: v for k, v in values.items() if k.startswith("argument:")}
        sizes = []
        for arguments in (
            [given, longer(given)]
            if name in ("learn", "learn_online", "track", "train", "run")
            else [given]
        ):
            with traffic.counting() as counts, np.errstate(all="ignore"):
                port(**copy.deepcopy(arguments))
            sizes.append([counts.to_device_bytes, counts.to_host_bytes])
        moved.append({"unit": snapshot.unit, "before": snapshot.before.nbytes, "sizes": sizes})
print(json.dumps({"launched": launched, "moved": moved}))
