"""How this backend's functions are compiled, and how work is shared among threads."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy", "nogil": True}

# A kernel allocates nothing, so it needs no reference counts, which threads would fight over.
kernel: Any = numba.njit(_nrt=False, **_OPTIONS)
inlined: Any = numba.njit(_nrt=False, forceinline=True, **_OPTIONS)
summing: Any = numba.njit(_nrt=False, fastmath={"reassoc", "contract"}, **_OPTIONS)
compiled: Any = numba.njit(**_OPTIONS)
threaded: Any = numba.njit(parallel=True, **_OPTIONS)


def thread_count(work: float, least: float) -> int:
    """As many threads as can each have `least` of the work. Below that, waking one costs more."""
    return int(max(1, min(numba.get_num_threads(), work // least)))


@intrinsic
def meet(_: Any, address: Any, topic: Any) -> Any:
    """Call the C function `void f(int64)` at `address`, unless that is 0.

    A loop calls this where it needs results from cells that another process may own.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)]).as_pointer()
        with builder.if_then(builder.icmp_unsigned("!=", values[0], values[0].type(0))):
            builder.call(builder.inttoptr(values[0], function), values[1:])
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.int64), generate
