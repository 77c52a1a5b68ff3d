"""Timing one captured call, in the process that holds a backend's code."""

import contextlib
import gc
import mmap
import re
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

from synapshot.calls.restore import restored
from synapshot.checking import cheats
from synapshot.checking.findings import Finding, as_finding
from synapshot.checking.judge import Judge
from synapshot.checking.loading import load_unit, swap_for
from synapshot.checking.repeating import FELL_BACK
from synapshot.errors import Skipped
from synapshot.libraries import mpi, registry, traffic
from synapshot.libraries.adapter import Counts
from synapshot.project.layout import Project
from synapshot.snapshots.model import Snapshot
from synapshot.timing.sample import load_call


@dataclass(frozen=True)
class Timed:
    finding: Finding
    peak_bytes: int | None = None
    ports: dict[str, str | None] = field(default_factory=dict)  # the units, and their files

    @property
    def passed(self) -> bool:
        return self.finding.passed


_excused: dict[Path, dict[bytes, str]] = {}  # so that each repeat need not weigh them again


def time_call(project: Project, backend: str, path: Path, count: bool) -> Timed:
    """Inputs are rebuilt before the clock starts, and the outcome is checked after it stops."""
    swap = swap_for(project, backend)
    cheats.instruments()
    try:
        snapshot = load_call(path)
        function, judge = load_unit(snapshot, swap, path), Judge(snapshot, swap)
        judge.excused = _excused.setdefault(path, {})
        swap.calls.clear()
        with restored(snapshot, swap.loader.names) as call:
            _release(snapshot)
            registry.wait(None)
            mpi.line_up()
            _reset_peak()
            with traffic.counting() if count else contextlib.nullcontext(Counts()) as counts:
                call.run(function, wait=True)
            peak, verdict = _peak(), judge(call)
    except (Exception, SystemExit, Skipped) as error:
        return Timed(as_finding(error, project))
    finding = Finding(verdict.verdict, verdict.detail, verdict.unchecked, counts, call.seconds)
    if problem := cheats.tampered():
        finding = Finding("error", problem)
    elif finding.passed and swap.fallbacks:
        finding = replace(finding, detail=f"{FELL_BACK} {', '.join(sorted(swap.fallbacks))}")
    if snapshot.before.nbytes > 2**26:
        del call
        gc.collect()
    return Timed(finding, peak, {unit: swap.loader.file_of(unit) for unit in swap.calls})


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
