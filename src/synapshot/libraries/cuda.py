"""Numba's CUDA target, on a GPU, on the virtual one, or in Numba's simulator."""

import ast
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from synapshot.devices import driver
from synapshot.devices.virtual import card
from synapshot.libraries.adapter import Adapter, Compilers, Counters, Counts, Frames, Patch, names
from synapshot.libraries.numba import by_signature
from synapshot.libraries.numpy import host_bytes
from synapshot.project import syntax

if TYPE_CHECKING:
    from synapshot.devices.virtual.device import Device
    from synapshot.devices.virtual.kernels import Usage

SIMULATOR = "NUMBA_ENABLE_CUDASIM"


def is_used_by(sources: Iterable[bytes]) -> bool:
    return any(b"cuda" in source and _names_it(source) for source in sources)


def _names_it(source: bytes) -> bool:
    """In its code, and not in a comment."""
    try:
        nodes = ast.walk(syntax.parse(source))
    except (SyntaxError, ValueError):
        return False
    found = []
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            found += [f"{getattr(node, 'module', '')}.{a.name}".lstrip(".") for a in node.names]
        elif isinstance(node, ast.Attribute) and ast.unparse(node) in ("numba.cuda", "nb.cuda"):
            return True
    return any(f"{name}.".startswith("numba.cuda.") for name in found)


def simulating() -> bool:
    return os.environ.get(SIMULATOR) == "1" and "numba.cuda" in sys.modules


def virtual() -> "Device | None":
    """The virtual GPU, if this process has one and has imported numba.cuda."""
    if not os.environ.get(driver.VIRTUAL) or "numba.cuda" not in sys.modules or simulating():
        return None
    from synapshot.devices.virtual.device import attached

    return attached()


@contextmanager
def watched() -> Iterator[list["Usage"]]:
    """Gives what the kernels cost on the virtual GPU, and raises a fault that a port has caught."""
    if device := virtual():
        device.forget()
    yield (kernels := list["Usage"]())
    if device := virtual():
        if device.problem:
            raise device.problem
        kernels += device.usage()


def _join(_: object) -> None:
    virtual()


def _schedule(repeat: int) -> AbstractContextManager[object]:
    return device.ordered(backwards=repeat % 2 == 1) if (device := virtual()) else nullcontext()


def _hasten_simulator() -> None:
    """The simulator polls its threads without letting go of the interpreter that they need."""
    if kernel := sys.modules.get("numba.cuda.simulator.kernel"):
        kernel.BlockThread.is_alive = _alive_after_a_turn


def _alive_after_a_turn(thread: threading.Thread) -> bool:
    time.sleep(0)
    return threading.Thread.is_alive(thread)


def _gpu() -> str | None:
    if virtual():
        return card.NAME
    return None if simulating() else driver.gpu_name()


def _wait() -> None:
    if simulating() or driver.has_gpu():
        sys.modules["numba.cuda"].synchronize()


def _time_compiler(compilers: Compilers, module: Any) -> None:
    if not simulating():
        compilers.time(module.CUDADispatcher, "compile", by_signature)


def _attach(patch: Patch) -> None:
    def launch(counts: Counts, arguments: Any) -> None:
        counts.launches += 1
        for argument in arguments:  # a host array is copied in, and copied back afterwards
            hint = type(argument).__name__
            array = argument.value if hint in ("In", "Out", "InOut") else argument
            size = array.nbytes if isinstance(array, np.ndarray) and array.ndim else 0
            counts.to_device_bytes += size * (hint != "Out")
            counts.to_host_bytes += size * (hint != "In")

    def to_device(counts: Counts, result: Any, *args: Any, **kwargs: Any) -> None:
        if kwargs.get("copy", True):
            counts.to_device_bytes += np.asarray([*args, *kwargs.values()][0]).nbytes

    def copied_in(counts: Counts, _: Any, *args: Any, **kwargs: Any) -> None:
        counts.to_device_bytes += host_bytes(*args, *kwargs.values())

    def written(counts: Counts, _: Any, array: Any, index: Any, value: Any) -> None:
        counts.to_device_bytes += host_bytes(value) or array.dtype.itemsize

    def copied_out(counts: Counts, result: Any, *_: Any, **__: Any) -> None:
        counts.to_host_bytes += host_bytes(result)

    cuda, modules = sys.modules["numba.cuda"], sys.modules
    patch(cuda, "to_device", to_device)
    if simulating():  # its modules are imported with a device too
        simulator = modules["numba.cuda.simulator.kernel"]
        array = modules["numba.cuda.simulator.cudadrv.devicearray"].FakeCUDAArray
        patch(simulator.FakeCUDAKernel, "__call__", lambda c, _, k, *a: launch(c, a))
    else:
        array = cuda.devicearray.DeviceNDArray
        patch(cuda.dispatcher._Kernel, "launch", lambda c, _, k, a, *__: launch(c, a))
    patch(array, "copy_to_device", copied_in)
    patch(array, "__setitem__", written)
    patch(array, "copy_to_host", copied_out)
    patch(array, "__getitem__", copied_out)


ADAPTER = Adapter(
    "numba.cuda",
    optional=("cuda", "numba_cuda"),
    device=True,
    frames=Frames(
        compiling=names("compile_ptx"),
        moving=names("to_device copy_to_device copy_to_host"),
        waiting=names("synchronize"),
    ),
    on_host=lambda value: value.copy_to_host() if hasattr(type(value), "copy_to_host") else None,
    wait=_wait,
    gpu=_gpu,
    compilers={"numba.cuda.dispatcher": _time_compiler},
    on_import=_join,
    schedule=_schedule,
    after_import=_hasten_simulator,
    counters=Counters(_attach, lasting=True),
)
