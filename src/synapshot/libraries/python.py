"""The standard library: its generator, its archives and its threads."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import os
import random
import sys
import threading
import time
import traceback
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from synapshot.libraries.adapter import Adapter, Generators, Salt, fields_of, seeded_through

_DELAY = 0.03
_BETWEEN = ("random", "synapshot.libraries.adapter")  # a caller and the seeding of a generator
_PACKED: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}


def _read(data: bytes) -> object:
    if data.startswith(b"PK\3\4"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    return next((unpack(data) for start, unpack in _PACKED.items() if data.startswith(start)), None)


@contextlib.contextmanager
def _schedule(repeat: int) -> Iterator[None]:
    """Once, threads start late, which shows a port that returns before they have finished."""
    start, submit = threading.Thread.start, ThreadPoolExecutor.submit
    due = time.monotonic() + _DELAY

    def late(function: Callable[..., Any]) -> Callable[..., Any]:
        def delayed(*args: Any, **kwargs: Any) -> Any:
            time.sleep(max(0, due - time.monotonic()))
            return function(*args, **kwargs)

        return delayed

    def start_late(thread: Any) -> None:
        thread.run = late(thread.run)
        start(thread)

    def submit_late(pool: Any, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        return submit(pool, late(function), *args, **kwargs)

    if repeat == 1:
        threading.Thread.start, ThreadPoolExecutor.submit = start_late, submit_late  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        threading.Thread.start, ThreadPoolExecutor.submit = start, submit  # type: ignore[method-assign]


def _seed(entropy: int) -> None:
    """`seed()` and `Random()` would take their entropy from the system."""
    random.seed(entropy)
    source, process, seed = random.Random(f"unseeded {entropy}"), os.getpid(), random.Random.seed

    @functools.wraps(seed)
    def fixed(generator: random.Random, a: Any = None, version: int = 2) -> None:
        is_fixed = a is None and os.getpid() == process and _is_called_by_the_program()
        seed(generator, source.getrandbits(128) if is_fixed else a, version)

    random.Random.seed = fixed  # type: ignore[method-assign,assignment]
    vars(random)["seed"] = vars(random)["_inst"].seed


def _is_called_by_the_program() -> bool:
    """And not by a library, which a port may use where the legacy code does not."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(2)))
    caller = next(frame for frame in frames if frame.f_globals.get("__name__") not in _BETWEEN)
    package = str(caller.f_globals.get("__name__")).partition(".")[0]
    is_installed = "-packages" in caller.f_code.co_filename
    return not is_installed and package not in ("synapshot", *sys.stdlib_module_names)


@contextlib.contextmanager
def _salted(salt: Salt) -> Iterator[None]:
    with seeded_through(salt, random, "seed"), seeded_through(salt, random.Random, "seed", 1):
        yield


ADAPTER = Adapter(
    "random",
    generators=lambda: Generators(
        kinds={random.Random: "Random"},
        shared={"random": random.random.__self__},  # type: ignore[attr-defined]
        get_state=lambda generator: generator.getstate(),
        set_state=lambda generator, to: generator.setstate((to[0], tuple(to[1]), to[2])),
        blank=lambda kind, state: random.Random(),
        reseed=lambda generator, seed: generator.seed(seed),
        memory=lambda generator: [fields_of(generator)],
    ),
    seed=_seed,
    salted=_salted,
    read=_read,
    schedule=_schedule,
)
