"""The hardware and versions that a timing belongs to."""

import contextlib
import functools
import os
import platform
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from synapshot.devices import driver
from synapshot.timing.versions import versions


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def describe() -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = found[1]
    return {
        "processor": processor,
        "cores": cores(),
        "gpu": driver.has_gpu(),
        "system": platform.system(),
        "bandwidth_bytes_per_second": _bandwidth(cores()),
        "versions": versions(),
    }


def _bandwidth(cores: int) -> float:
    """Bytes read plus bytes written each second, when all cores change 400 MB in place."""
    parts = np.array_split(np.ones(50_000_000), cores)
    best = float("inf")
    with ThreadPoolExecutor(cores) as pool:
        for _ in range(5):
            start = perf_counter()
            list(pool.map(lambda part: np.add(part, 1.0, out=part), parts))
            best = min(best, perf_counter() - start)
    return 2 * sum(part.nbytes for part in parts) / best
