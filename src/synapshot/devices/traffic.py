"""Counting launches, and bytes between host and device, for Numba CUDA and TensorFlow."""

import builtins
import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Counts:
    launches: int = 0
    to_device_bytes: int = 0
    to_host_bytes: int = 0
    retraces: int = 0

    @property
    def moved(self) -> int:
        return self.to_device_bytes + self.to_host_bytes


Count = Callable[..., None]  # takes the counts, the result, and the arguments of the call
_active: Counts | None = None
_on_move: Callable[[int], None] | None = None
_attached: set[str] = set()
_undo: list[tuple[Any, str, Any]] = []
_traced: set[Any] = set()


@contextlib.contextmanager
def counting(on_move: Callable[[int], None] | None = None) -> Iterator[Counts]:
    global _active, _on_move
    _active = counts = Counts()
    _on_move = on_move
    try:
        with watching_imports():
            yield counts
    finally:
        _active = None
        # TensorFlow's operations are short enough for the counting to show in their timings.
        _attached.discard("tensorflow")
        while _undo:
            setattr(*_undo.pop())


@contextlib.contextmanager
def watching_imports() -> Iterator[None]:
    """Attach to a library as soon as it is imported, before a port can take a name from it."""
    original, depth = builtins.__import__, 0

    def watched(name: str, *args: Any, **kwargs: Any) -> Any:
        nonlocal depth
        if not name.startswith(("numba", "tensorflow")):
            return original(name, *args, **kwargs)
        depth += 1
        try:
            module = original(name, *args, **kwargs)
        finally:
            depth -= 1
        if not depth:
            _attach()
        return module

    _attach()
    builtins.__import__ = watched
    try:
        yield
    finally:
        builtins.__import__ = original


def _attach() -> None:
    for name, attach in (("numba.cuda", _attach_cuda), ("tensorflow", _attach_tensorflow)):
        spec = getattr(sys.modules.get(name), "__spec__", None)
        ready = spec is not None and not getattr(spec, "_initializing", False)
        if ready and name not in _attached and (_active or name != "tensorflow"):
            _attached.add(name)
            attach()


def _patch(owner: Any, name: str, count: Count, lasting: bool = False) -> None:
    """With `lasting`, what the call does inside is not counted again."""
    original = getattr(owner, name)

    @functools.wraps(original)
    def counted(*args: Any, **kwargs: Any) -> Any:
        global _active
        if (counts := _active) is None:
            return original(*args, **kwargs)
        _active = None if lasting else counts
        try:
            result = original(*args, **kwargs)
        finally:
            _active = counts
        before = counts.moved
        count(counts, result, *args, **kwargs)
        if _on_move and counts.moved > before:
            _on_move(counts.moved - before)
        return result

    setattr(owner, name, counted)
    if not lasting:
        _undo.append((owner, name, original))


def _host_bytes(*values: Any) -> int:
    return sum(value.nbytes for value in values if isinstance(value, np.ndarray | np.generic))


def _attach_cuda() -> None:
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
        counts.to_device_bytes += _host_bytes(*args, *kwargs.values())

    def written(counts: Counts, _: Any, array: Any, index: Any, value: Any) -> None:
        counts.to_device_bytes += _host_bytes(value) or array.dtype.itemsize

    def copied_out(counts: Counts, result: Any, *_: Any, **__: Any) -> None:
        counts.to_host_bytes += _host_bytes(result)

    cuda, modules = sys.modules["numba.cuda"], sys.modules
    _patch(cuda, "to_device", to_device, lasting=True)
    if simulator := modules.get("numba.cuda.simulator.kernel"):
        array = modules["numba.cuda.simulator.cudadrv.devicearray"].FakeCUDAArray
        _patch(simulator.FakeCUDAKernel, "__call__", lambda c, _, k, *a: launch(c, a), lasting=True)
    else:
        array = cuda.devicearray.DeviceNDArray
        _patch(
            cuda.dispatcher._Kernel, "launch", lambda c, _, k, a, *__: launch(c, a), lasting=True
        )
    _patch(array, "copy_to_device", copied_in, lasting=True)
    _patch(array, "__setitem__", written, lasting=True)
    _patch(array, "copy_to_host", copied_out, lasting=True)
    _patch(array, "__getitem__", copied_out, lasting=True)


def _attach_tensorflow() -> None:
    def converted(counts: Counts, _: Any, value: Any, *__: Any, **___: Any) -> None:
        counts.to_device_bytes += _host_bytes(value)

    def executed(counts: Counts, _: Any, *args: Any) -> None:
        counts.launches += 1
        counts.to_device_bytes += _host_bytes(*args)

    def read(counts: Counts, result: Any, _: Any) -> None:
        counts.to_host_bytes += _host_bytes(result)

    def traced(counts: Counts, _: Any, *args: Any) -> None:
        function = args[-1].python_function
        while hasattr(function, "__wrapped__"):
            function = function.__wrapped__
        key = getattr(function, "__code__", function)
        counts.retraces += key in _traced
        _traced.add(key)

    def inner(name: str) -> Any:
        return sys.modules[f"tensorflow.python.{name}"]

    _patch(inner("framework.constant_op"), "convert_to_eager_tensor", converted)
    _patch(inner("pywrap_tfe"), "TFE_Py_FastPathExecute", executed)
    _patch(inner("pywrap_tfe"), "TFE_Py_Execute", executed)
    _patch(inner("framework.ops")._EagerTensorBase, "_numpy", read)
    _patch(
        inner("eager.polymorphic_function.tracing_compilation"), "_create_concrete_function", traced
    )
