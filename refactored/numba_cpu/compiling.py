"""How this backend's functions are compiled, and how work is shared among threads."""

from typing import Any

import numba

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
