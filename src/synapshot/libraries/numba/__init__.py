"""Numba on the CPU. The modules beside this one import Numba, and are loaded only with it."""

import builtins
import contextlib
import functools
import operator
import os
import re
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any

from synapshot.libraries import importing
from synapshot.libraries.adapter import (
    COMPILED,
    Adapter,
    Advice,
    Compilers,
    Frames,
    identity,
    names,
)

FAULTS = OUT_OF_RANGE, RACE = "index out of range", "data race"  # that `checked` raises
CHECKED = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}  # the environment for `checked`
_COMPILING = re.compile(rb"(?<!cuda\.)(?<!jax\.)\b(n?jit|jitclass|guvectorize)\b")


def provoking_environment() -> dict[str, str]:
    """Three threads divide work unevenly, whatever the number of cores."""
    few = "NUMBA_NUM_THREADS" not in os.environ and (os.cpu_count() or 1) < 3
    return {"NUMBA_NUM_THREADS": "3", "OMP_WAIT_POLICY": "passive"} if few else {}


def compiles_for_cpu(sources: Iterable[bytes]) -> bool:
    return any(b"numba" in source and _COMPILING.search(source) for source in sources)


@contextlib.contextmanager
def _schedule(repeat: int) -> Iterator[None]:
    if not repeat or not getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", 0):
        yield
        return
    numba = sys.modules["numba"]
    was, most = numba.get_num_threads(), numba.config.NUMBA_NUM_THREADS
    numba.set_num_threads(min(most, (most, 2, 1, most, 3)[repeat % 5]))
    try:
        with numba.parallel_chunksize(repeat % 2):
            yield
    finally:
        numba.set_num_threads(was)


def by_signature(dispatcher: Any, *signature: Any) -> tuple[str, object]:
    function = getattr(getattr(dispatcher, "_dispatcher", dispatcher), "py_func", dispatcher)
    name, place = identity(function)
    return name, (place, signature)


def _time_functions(compilers: Compilers, module: Any) -> None:
    compilers.time(module.Dispatcher, "compile", by_signature)
    # Before its first compilation, Numba looks through every installed package for extensions.
    compilers.time(module.Dispatcher, "_compilation_chain_init_hook", by_signature, counted=False)


def _time_ufuncs(compilers: Compilers, module: Any) -> None:
    compilers.time(module.DUFunc, "_compile_for_argtys", by_signature)


def _time_callbacks(compilers: Compilers, module: Any) -> None:
    compilers.time(module.CFunc, "compile", lambda own: by_signature(own.__wrapped__))


def _give_kernels_frames(numba: Any) -> None:
    """A running kernel is on no Python stack, so each is called through a frame of its name."""
    dispatcher = numba.core.dispatcher.Dispatcher
    call, relay = dispatcher.__call__, (lambda call, /, *args, **named: call(*args, **named))

    def framed(kernel: Any) -> Any:
        name = kernel.py_func.__code__.co_name
        code = relay.__code__.replace(co_name=name, co_qualname=name, co_filename=COMPILED)
        return functools.partial(types.FunctionType(code, {"__builtins__": builtins}), call, kernel)

    dispatcher.synapshot_framed = functools.cached_property(framed)
    dispatcher.synapshot_framed.__set_name__(dispatcher, "synapshot_framed")
    dispatcher.__call__ = property(operator.attrgetter("synapshot_framed"))


def _seed(entropy: int) -> None:
    """Compiled code has streams of its own, on each thread. These are the calling thread's."""

    def seed(numba: Any) -> None:
        own = numba._helperlib
        for index, state in enumerate((own.rnd_get_np_state_ptr(), own.rnd_get_py_state_ptr())):
            own.rnd_seed(state, (entropy + 0x9E3779B1 * (index + 1)) % 2**32)

    importing.once_imported("numba", seed)


def _on_host(value: Any) -> Any:
    if type(value).__module__.startswith("numba.typed"):
        return dict(value) if hasattr(type(value), "keys") else list(value)
    return None


ADAPTER = Adapter(
    "numba",
    optional=("numba",),
    compiled=True,
    device=True,
    frames=Frames(
        compiling=names("_compile_for_args compile_extra"),
        loading=names("load_overload init_all"),
    ),
    on_host=_on_host,
    when_sampled=_give_kernels_frames,
    compilers={
        "numba.core.dispatcher": _time_functions,
        "numba.core.ccallback": _time_callbacks,
        "numba.np.ufunc.dufunc": _time_ufuncs,
    },
    schedule=_schedule,
    seed=_seed,
    advice=Advice(
        draws=rb"(?s)numba.*random|random.*numba",
        stream="NumPy's seed does not reach Numba: compiled code has a random stream of its own. "
        "Draw the numbers outside it, and pass them in",
    ),
)
