"""Timing one captured call, in the process that holds a backend's code."""

import contextlib
import gc
import mmap
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter

from synapshot.calls.capture import restored
from synapshot.checking.judge import PASSING, judge
from synapshot.checking.replay import Finding, as_finding, load_unit, swap_for
from synapshot.errors import Skipped
from synapshot.libraries import mpi, registry, traffic
from synapshot.libraries.adapter import Counts
from synapshot.project.layout import Project
from synapshot.snapshots.model import Snapshot
from synapshot.timing.sample import load_call


@dataclass
class Timed:
    finding: Finding
    seconds: float = 0.0
    peak_bytes: int | None = None
    ports: set[str] = field(default_factory=set)

    @property
    def passed(self) -> bool:
        return self.finding.passed


def time_call(project: Project, backend: str, path: Path, count: bool) -> Timed:
    """Inputs are rebuilt before the clock starts, and the outcome is checked after it stops."""
    swap = swap_for(project, backend)
    try:
        snapshot = load_call(path)
        function = load_unit(snapshot, swap)
        swap.calls.clear()
        with restored(snapshot, swap.loader.names) as call:
            _release(snapshot)
            registry.wait(None)
            mpi.line_up()
            _reset_peak()
            with traffic.counting() if count else contextlib.nullcontext(Counts()) as counts:
                start = perf_counter()
                call.run(function)
                registry.wait(call.result)
                seconds = perf_counter() - start
            peak = _peak()
            verdict, detail = judge(snapshot, call, swap)
    except (Exception, SystemExit, Skipped) as error:
        return Timed(as_finding(error, project))
    if verdict in PASSING and swap.fallbacks:
        detail = f"the port ran the legacy {', '.join(sorted(swap.fallbacks))}"
    if snapshot.before.nbytes > 2**26:
        del call
        gc.collect()
    return Timed(Finding(verdict, detail, counts), seconds, peak, set(swap.calls))


def _release(snapshot: Snapshot) -> None:
    """Unmap the pages of the stored inputs, which would count towards the port's memory."""
    for array in snapshot.before.arrays:
        mapping = getattr(array.base, "base", None)
        if isinstance(mapping, mmap.mmap) and hasattr(mapping, "madvise"):
            mapping.madvise(mmap.MADV_DONTNEED)


def _reset_peak() -> None:
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak() -> int | None:
    """The most resident memory: during the call on Linux, since the process began elsewhere."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
