"""Refusing a size that cannot fit, before the system starts to swap or kill."""

import contextlib
from pathlib import Path

import psutil

from legacy.support.program import BadInput


def require_memory(needed: float, purpose: str) -> None:
    if needed < 1e8:
        return
    free = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # a container's or a batch job's limit
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if needed > free:
        raise BadInput(
            f"{purpose} needs {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free"
        )
