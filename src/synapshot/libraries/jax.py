"""JAX."""

import functools
import importlib
import sys
import traceback
from typing import Any

import numpy as np

from synapshot.libraries.adapter import (
    Adapter,
    Advice,
    Codec,
    Compilers,
    Counters,
    Counts,
    Frames,
    Modes,
    Patch,
    Tensors,
    names,
    of_type,
    package_of,
)
from synapshot.libraries.numpy import host_bytes

_COMPILED = "/jax/core/compile/backend_compile_duration"
_is_key = of_type("jax.PRNGKeyArray")
_compiled: set[object] = set()


def _on_host(value: Any) -> Any:
    ours = package_of(value) in ("jax", "jaxlib") and hasattr(type(value), "__array__")
    if not ours or _is_key(value) or _is_traced(value):
        return None
    return np.asarray(value, np.float32 if value.dtype.name == "bfloat16" else None)


def _is_traced(value: Any) -> bool:
    return isinstance(value, sys.modules["jax"].core.Tracer)


def _jax() -> Any:
    return importlib.import_module("jax")


def _traits(array: Any) -> dict[str, Any]:
    return {
        "_weak": getattr(array, "weak_type", False),
        "_bfloat16": array.dtype.name == "bfloat16",
    }


def _rebuild(array: Any, _weak: bool = False, _bfloat16: bool = False) -> Any:
    """One that came from a Python number takes the precision of what it is combined with."""
    if _weak:
        return _jax().numpy.full(array.shape, array.dtype.type(0).item()).at[...].set(array)
    return _jax().numpy.array(array, "bfloat16" if _bfloat16 else None)


def _is_started() -> bool:
    """TensorFlow, for one, imports JAX and never uses it."""
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _wait() -> None:
    """A device takes its work in order, so this finds results wherever they have been put."""
    if _is_started():
        for errand, argument in _errands():
            errand(argument).block_until_ready()


@functools.cache
def _errands() -> list[tuple[Any, Any]]:
    jax = sys.modules["jax"]
    with jax.ensure_compile_time_eval():
        arguments = [jax.device_put(np.int32(0), device) for device in jax.local_devices()]
    return [(jax.jit(lambda n: n + 1).lower(one).compile(), one) for one in arguments]


def _gpu() -> str | None:
    device = sys.modules["jax"].local_devices()[0] if _is_started() else None
    return device.device_kind if device and device.platform != "cpu" else None


def _time_compiler(compilers: Compilers, jax: Any) -> None:
    def ended(event: str, seconds: float, fun_name: str = "", **_: Any) -> None:
        if event.startswith("/jax/core/compile/"):
            compilers.add(f"{event} {fun_name} {_caller()}", seconds, event == _COMPILED)

    jax.monitoring.register_event_duration_secs_listener(ended)
    bridge = sys.modules["jax._src.xla_bridge"]
    compilers.time(bridge, "_init_backend", lambda name: ("JAX's backend", name), counted=False)


def _caller() -> str:
    """JAX names a function, but many are called `<lambda>`."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    ours = ("jax.", "synapshot.", "contextlib")
    outside = (f for f in frames if not str(f.f_globals.get("__name__")).startswith(ours))
    return next((f"{frame.f_code.co_filename}:{frame.f_lineno}" for frame in outside), "")


def _attach(patch: Patch) -> None:
    def executed(counts: Counts, _: Any, executable: Any, *args: Any) -> None:
        counts.launches += 1
        counts.to_device_bytes += host_bytes(*args)

    def put(
        counts: Counts, _: Any, aval: Any, sharding: Any, parts: Any, *__: Any, **___: Any
    ) -> None:
        counts.to_device_bytes += host_bytes(*parts)

    def read(counts: Counts, _: Any, array: Any, *__: Any, **___: Any) -> None:
        counts.to_host_bytes += array.nbytes

    def viewed(counts: Counts, _: Any, value: Any = None, *__: Any, **___: Any) -> None:
        if isinstance(value, array):
            counts.to_host_bytes += value.nbytes

    def compiled(counts: Counts, _: Any, backend: Any, module: Any, *__: Any, **___: Any) -> None:
        key = str(module.operation.attributes["sym_name"]), _caller()
        counts.retraces += key in _compiled
        _compiled.add(key)

    def inner(name: str) -> Any:
        return sys.modules[f"jax._src.{name}"]

    # Its quick way to call a function goes past Python, where nothing could be counted.
    inner("pjit")._get_fastpath_data = lambda *args, **kwargs: None
    array = inner("array").ArrayImpl
    patch(inner("interpreters.pxla").ExecuteReplicated, "__call__", executed)
    patch(inner("interpreters.pxla"), "batched_device_put", put)
    patch(inner("compiler"), "compile_or_get_cached", compiled)
    for name in ("__array__", "__bool__", "__float__", "__int__", "item", "tolist"):
        patch(array, name, read)
    for name in ("array", "asarray"):  # on a CPU, these take the buffer and call nothing
        patch(np, name, viewed)


def _precision() -> str:
    if sys.modules["jax"].config.jax_enable_x64:
        return ""
    return 'JAX computes in float32 unless told: jax.config.update("jax_enable_x64", True)'


ADAPTER = Adapter(
    "jax",
    optional=("jax",),
    device=True,
    aliases=("jaxlib",),
    on_host=_on_host,
    tensors=Tensors(_traits, _rebuild),
    codecs={
        "jax.key": Codec(
            _is_key,
            lambda key: {
                "data": _jax().random.key_data(key),
                "impl": str(_jax().random.key_impl(key)),
            },
            lambda data, impl: _jax().random.wrap_key_data(data, impl=impl),
            seed="data",
        )
    },
    modes=Modes(
        lambda: {"x64": True} if _jax().config.jax_enable_x64 else {},
        lambda x64: _jax().enable_x64(x64),
    ),
    computing=r"jax(\._src)?\.(numpy|nn|lax|scipy|random)\b.*",
    frames=Frames(
        moving=names("device_put device_get asarray array _value __array__"),
        casting=names("astype _astype convert_element_type"),
        waiting=names("block_until_ready"),
    ),
    # Otherwise an operation's time shows at whatever next needs its result.
    when_sampled=lambda jax: jax.config.update("jax_cpu_enable_async_dispatch", False),
    # It would reserve most of a card, and round float32 products to 10 bits.
    environment={
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
        "JAX_DEFAULT_MATMUL_PRECISION": "highest",
    },
    wait=_wait,
    in_use=_is_started,
    gpu=_gpu,
    compilers={"jax": _time_compiler},
    counters=Counters(_attach, lasting=True, slow=True),
    advice=Advice(
        draws=rb"jax\.random|from jax import.*random",
        stream="jax.random is another generator, with other numbers",
        unchanged="JAX cannot write into an argument. Assign it outside `jit`: a[...] = new",
        precision=_precision,
    ),
)
