"""How this backend's functions are compiled, and how work is shared among threads."""

import functools
import types
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numba
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.registry import CPUDispatcher
from numba.core.typing import Context, Signature
from numba.extending import _Intrinsic, intrinsic

Target: TypeAlias = BaseContext
Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Values = Sequence[Value]
Compiler = Callable[[Callable[..., object]], CPUDispatcher]
Code = tuple[Signature, Callable[..., Value]]  # what an intrinsic returns
Intrinsic: TypeAlias = _Intrinsic
_OPTIONS: dict[str, object] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


class _Inner(CPUDispatcher):  # type: ignore[misc]
    """Compiled for other compiled code. An entry from Python would add a fifth to that time."""

    @functools.cached_property
    def _entry(self) -> CPUDispatcher:
        options = self.targetoptions | {"no_cpython_wrapper": False}
        return numba.jit(cache=True, **options)(_renamed(self.py_func, "entry"))

    def __call__(self, *args: object, **kwargs: object) -> object:
        return self._entry(*args, **kwargs)


def _inner(**options: object) -> Compiler:
    """A kernel allocates nothing, so it needs no reference counts, which threads fight over."""
    options |= _OPTIONS | {"nopython": True, "_nrt": False, "no_cpython_wrapper": True}

    def decorate(function: Callable[..., object]) -> CPUDispatcher:
        (dispatcher := _Inner(function, targetoptions=options)).enable_caching()
        return dispatcher

    return decorate


def _renamed(function: Callable[..., object], suffix: str) -> types.FunctionType:
    """Numba caches a function under its name, whatever the options."""
    copy = types.FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    copy.__qualname__ = f"{function.__qualname__}_{suffix}"
    return copy


kernel = _inner()
inlined = _inner(forceinline=True)
summing = _inner(fastmath={"reassoc", "contract"})
compiled: Compiler = numba.njit(cache=True, **_OPTIONS)
threaded: Compiler = numba.njit(cache=True, parallel=True, **_OPTIONS)


def for_threads(function: Callable[..., object]) -> Callable[[int], CPUDispatcher]:
    """Gives the function for a number of threads. For one, it compiles in a third of the time."""
    alone, shared = compiled(_renamed(function, "alone")), threaded(function)
    return lambda threads: shared if threads > 1 else alone


def thread_count(work: float, least: float) -> int:
    """As many threads as can each have `least` of the work. Below that, waking one costs more."""
    return int(max(1, min(numba.get_num_threads(), work // least)))


@intrinsic
def meet(_: Context, address: numba.types.Type, topic: numba.types.Type) -> Code:
    """Call the C function `void f(int64)` at `address`, unless that is 0.

    A loop calls this where it needs results from cells that another process may own.
    """

    def generate(context: Target, builder: Builder, call: Signature, values: Values) -> Value:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)]).as_pointer()
        with builder.if_then(builder.icmp_unsigned("!=", values[0], values[0].type(0))):
            builder.call(builder.inttoptr(values[0], function), values[1:])
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.int64), generate
