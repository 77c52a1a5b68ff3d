"""TensorFlow."""

import importlib
import sys
from time import perf_counter
from typing import Any

import numpy as np

from synapshot.devices import driver
from synapshot.libraries.adapter import (
    Adapter,
    Advice,
    Codec,
    Compilers,
    Counters,
    Counts,
    Frames,
    Generators,
    Patch,
    Tensors,
    identity,
    names,
    of_type,
    package_of,
)
from synapshot.libraries.numpy import host_bytes

_traced: set[object] = set()


def _on_host(value: Any) -> Any:
    ours = package_of(value) == "tensorflow" and hasattr(type(value), "numpy")
    return np.asarray(value.numpy()) if ours else None


def _tensorflow() -> Any:
    return importlib.import_module("tensorflow")


def _traits(tensor: Any) -> dict[str, Any]:
    return {"_trainable": tensor.trainable} if isinstance(tensor, _tensorflow().Variable) else {}


def _rebuild(array: Any, _trainable: bool | None = None) -> Any:
    tf = _tensorflow()
    return tf.constant(array) if _trainable is None else tf.Variable(array, _trainable)


class _Seeds:
    """After `tf.random.set_seed`, the source of each random operation's own seed."""

    def get(self) -> Any:
        context = sys.modules["tensorflow.python.eager.context"].context_safe()
        if context is None or context._seed is None:
            return {"seed": None}
        return {"seed": context._seed, "state": context._rng.getstate()}

    def set(self, saved: Any) -> None:
        _tensorflow().random.set_seed(saved["seed"])
        if state := saved.get("state"):
            context = sys.modules["tensorflow.python.eager.context"].context()
            context._rng.setstate((state[0], tuple(state[1]), state[2]))


def _generators() -> Generators:
    sys.modules["tensorflow.python.eager.context"].context_safe()  # it has been imported this far
    return Generators(
        {_Seeds: "tensorflow.seeds"},
        {"tensorflow": _Seeds()},
        _Seeds.get,
        _Seeds.set,
        lambda kind, state: _Seeds(),
        lambda seeds, seed: seeds.set({"seed": seed}),
        when_asked=True,
    )


def _wait() -> None:
    if driver.has_gpu():
        sys.modules["tensorflow"].test.experimental.sync_devices()


def _gpu() -> str | None:
    found = driver.has_gpu() and sys.modules["tensorflow"].config.get_visible_devices("GPU")
    return driver.gpu_name() if found else None


def _being_traced(*args: Any) -> tuple[str, object]:
    return identity(args[-1].python_function)


def _time_tracing(compilers: Compilers, module: Any) -> None:
    """XLA compiles, and the graph is optimised, when a traced function is first run."""
    compilers.time(module, "_create_concrete_function", _being_traced)
    trace, concrete = (
        module._create_concrete_function,
        module.concrete_function_lib.ConcreteFunction,
    )
    call = concrete._call_flat

    def traced(*args: Any) -> Any:
        (function := trace(*args)).synapshot_runs = [str(_being_traced(*args)), True]
        return function

    def called(function: Any, *args: Any, **kwargs: Any) -> Any:
        began, result = perf_counter(), call(function, *args, **kwargs)
        if (runs := vars(function).get("synapshot_runs")) and sys.modules[
            "tensorflow"
        ].executing_eagerly():
            compilers.ran(runs[0], perf_counter() - began, runs[1])
            runs[1] = False
        return result

    module._create_concrete_function, concrete._call_flat = traced, called


def _attach(patch: Patch) -> None:
    def converted(counts: Counts, _: Any, value: Any, *__: Any, **___: Any) -> None:
        counts.to_device_bytes += host_bytes(value)

    def executed(counts: Counts, _: Any, *args: Any) -> None:
        counts.launches += 1
        counts.to_device_bytes += host_bytes(*args)

    def read(counts: Counts, result: Any, _: Any) -> None:
        counts.to_host_bytes += host_bytes(result)

    def traced(counts: Counts, _: Any, *args: Any) -> None:
        counts.retraces += (key := _being_traced(*args)) in _traced
        _traced.add(key)

    def inner(name: str) -> Any:
        return sys.modules[f"tensorflow.python.{name}"]

    patch(inner("framework.constant_op"), "convert_to_eager_tensor", converted)
    patch(inner("pywrap_tfe"), "TFE_Py_FastPathExecute", executed)
    patch(inner("pywrap_tfe"), "TFE_Py_Execute", executed)
    patch(inner("framework.ops")._EagerTensorBase, "_numpy", read)
    patch(
        inner("eager.polymorphic_function.tracing_compilation"), "_create_concrete_function", traced
    )


ADAPTER = Adapter(
    "tensorflow",
    optional=("tensorflow",),
    device=True,
    frames=Frames(
        compiling=names("_create_concrete_function func_graph_from_py_func"),
        moving=names(
            "convert_to_eager_tensor convert_to_tensor convert_to_tensor_v2_with_dispatch "
            "constant numpy _numpy __array__"
        ),
        casting=names("cast"),
    ),
    # It would reserve nearly all of a card, and round float32 products to 10 bits.
    environment={
        "TF_CPP_MIN_LOG_LEVEL": "3",
        "TF_FORCE_GPU_ALLOW_GROWTH": "true",
        "NVIDIA_TF32_OVERRIDE": "0",
    },
    on_import=lambda tf: tf.config.experimental.enable_tensor_float_32_execution(False),
    aliases=("keras",),
    on_host=_on_host,
    tensors=Tensors(_traits, _rebuild),
    generators=_generators,
    codecs={
        "tensorflow.dtype": Codec(
            of_type("tensorflow.DType"),
            lambda dtype: {"name": dtype.name},
            lambda name: _tensorflow().as_dtype(name),
        ),
        "tensorflow.shape": Codec(
            lambda shape: of_type("tensorflow.TensorShape")(shape) and shape.rank is not None,
            lambda shape: {"sizes": shape.as_list()},
            lambda sizes: _tensorflow().TensorShape(sizes),
        ),
    },
    computing=r"tensorflow\.python\.ops\.(gen_)?(math|nn|array|special_math|linalg)_(ops|impl)"
    r"|keras\.src\.(activations|initializers|ops|losses)\b.*",
    wait=_wait,
    gpu=_gpu,
    compilers={"tensorflow.python.eager.polymorphic_function.tracing_compilation": _time_tracing},
    advice=Advice(
        draws=rb"(tf|tensorflow)\.random",
        stream="tf.random is another generator, with other numbers",
        unchanged="TensorFlow cannot write into an argument. Assign the result: a[...] = new",
    ),
    # Its operations are short enough for the counting to show in their timings.
    counters=Counters(_attach, lasting=False),
)
