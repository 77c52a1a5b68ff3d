"""PyTorch."""

import functools
import sys
from collections.abc import Callable
from typing import Any

from synapshot.devices import driver
from synapshot.libraries import importing
from synapshot.libraries.adapter import (
    Adapter,
    Advice,
    Compilers,
    Counters,
    Counts,
    Frames,
    Opener,
    Patch,
    Reroute,
    identity,
    names,
    seeded_through,
)
from synapshot.libraries.torch import values

_INTO = names("tensor as_tensor asarray")
_OUT_OF = names("numpy __array__ item tolist __bool__ __float__ __int__")
_FREE = names("__get__ __getitem__ cpu detach view reshape squeeze unsqueeze t transpose permute")


def _uses_gpu() -> bool:
    return driver.has_gpu() and sys.modules["torch"].cuda.is_initialized()


def _wait() -> None:
    if _uses_gpu():
        sys.modules["torch"].cuda.synchronize()


def _time_compiler(compilers: Compilers, module: Any) -> None:
    compilers.time(module, "_compile", lambda code, *_: identity(code))


def _attach(patch: Patch) -> Callable[[], object]:
    """With no GPU in use, the crossings are those between NumPy or Python and a tensor."""
    torch = sys.modules["torch"]

    class Counting(torch.overrides.TorchFunctionMode):  # type: ignore[name-defined,misc]
        def __torch_function__(
            self, function: Any, _: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            return function(*args, **(kwargs or {}))

    def called(
        counts: Counts,
        result: Any,
        _: Any,
        function: Any,
        __: Any,
        args: Any = (),
        kwargs: Any = None,
    ) -> None:
        name, source = getattr(function, "__name__", ""), args[0] if args else function
        given, made = isinstance(source, torch.Tensor), isinstance(result, torch.Tensor)
        if made and (name in _INTO and not given) and (result.is_cuda or not _uses_gpu()):
            counts.to_device_bytes += result.nbytes
        elif given and name in _OUT_OF and (source.is_cuda or not _uses_gpu()):
            counts.to_host_bytes += source.nbytes
        elif given and made and source.is_cuda != result.is_cuda:
            counts.to_device_bytes += result.nbytes * result.is_cuda
            counts.to_host_bytes += result.nbytes * source.is_cuda
        elif made and name not in _FREE:
            counts.launches += 1

    def wrapped(counts: Counts, _: Any, array: Any) -> None:
        counts.to_device_bytes += array.nbytes * (not _uses_gpu())

    patch(Counting, "__torch_function__", called)
    patch(torch, "from_numpy", wrapped)
    return functools.partial(Counting().__enter__().__exit__, None, None, None)


def _save(
    original: Callable[..., None], reroute: Reroute, obj: Any, f: Any, *args: Any, **kwargs: Any
) -> None:
    original(obj, reroute(f, "w"), *args, **kwargs)


ADAPTER = Adapter(
    "torch",
    optional=("torch",),
    device=True,
    on_host=values.on_host,
    tensors=values.TENSORS,
    codecs=values.CODECS,
    modes=values.MODES,
    generators=values.generators,
    salted=lambda salt: seeded_through(salt, sys.modules["torch"], "manual_seed"),
    seed=lambda entropy: importing.once_imported(
        "torch", lambda torch: torch.default_generator.manual_seed(entropy)
    ),
    computing=r"torch|torch\._C\._(nn|special|linalg|fft)|torch\.(nn|optim|functional|distributions)\b.*",
    transient=names("step _opt_called"),  # what a scheduler puts on its optimiser
    frames=Frames(
        compiling=names("_script_impl _trace_impl"),
        moving=_INTO | _OUT_OF | names("from_numpy cpu cuda"),
        casting=names("to type type_as float double half bfloat16 long"),
        waiting=names("synchronize"),
    ),
    profiling={"CUDA_LAUNCH_BLOCKING": "1"},
    wait=_wait,
    gpu=lambda: sys.modules["torch"].cuda.get_device_name() if _uses_gpu() else None,
    compilers={"torch._dynamo.convert_frame": _time_compiler},
    counters=Counters(_attach, lasting=False, slow=True),
    advice=Advice(
        draws=rb"torch\.(rand|normal|bernoulli|poisson|multinomial)",
        stream="PyTorch has another generator, with other numbers",
    ),
    openers=(Opener("save", _save),),
)
