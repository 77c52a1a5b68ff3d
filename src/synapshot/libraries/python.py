"""The standard library: its generator, its archives and its threads."""

import bz2
import contextlib
import gzip
import io
import lzma
import random
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from synapshot.libraries.adapter import Adapter, Generators, Salt, fields_of, seeded_through

_DELAY = 0.03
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
    seed=random.seed,
    salted=_salted,
    read=_read,
    schedule=_schedule,
)
