"""Replaying snapshots, in the process that holds a backend's code."""

import contextlib
import functools
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from synapshot.calls.capture import Call, restored
from synapshot.calls.swap import Swap, swapping
from synapshot.checking import reach
from synapshot.checking.judge import PASSING, describe_error, judge
from synapshot.errors import Skipped, Stale, UsageError
from synapshot.libraries import cuda, traffic
from synapshot.libraries.adapter import Counts
from synapshot.loading.loader import Function
from synapshot.processes.ranks import RANKS
from synapshot.project.layout import LEGACY, Project
from synapshot.snapshots import file
from synapshot.snapshots.model import Snapshot
from synapshot.snapshots.thaw import thaw

# A port is run several times, to expose races: as often as fits in the time, within these bounds.
_REPEATS, _REPEAT_SECONDS = (3, 20), 0.05
_current: Swap | None = None


@dataclass
class Finding:
    verdict: str
    detail: str = ""
    counts: Counts = field(default_factory=Counts)
    stale: bool = False
    unreadable: bool = False

    @property
    def passed(self) -> bool:
        return self.verdict in PASSING


def lost(error: BaseException) -> Finding:
    """For a process that died, or could not be started."""
    return Finding("skipped" if isinstance(error, Skipped) else "error", str(error))


def swap_for(project: Project, backend: str) -> Swap:
    global _current
    if _current is None or (_current.loader.project, _current.backend) != (project, backend):
        _, _current = swapping(project, backend)
        _current.loader.install()
        os.chdir(project.root)
    return _current


def load_unit(snapshot: Snapshot, swap: Swap) -> Function:
    """The unit with the backend's ports swapped in, and their modules imported."""
    swap.loader.prepare(snapshot.paths, snapshot.scripts)
    with traffic.watching_imports():
        function: Function = swap.loader.names.find_own(snapshot.unit)
        if swap.wants(snapshot.unit):
            try:
                swap.port(snapshot.unit)
            except Stale as error:
                raise ImportError(str(error)) from None
    limit = swap.loader.project.backend(swap.backend).max_simulated_bytes
    if cuda.simulating() and snapshot.before.nbytes > limit:
        raise Skipped(
            f"too large to simulate: {snapshot.before.nbytes:,} bytes of input, "
            f"and `max_simulated_bytes` is {limit:,}"
        )
    return function


def as_finding(error: BaseException, project: Project) -> Finding:
    if isinstance(error, Skipped):
        return Finding("skipped", str(error))
    if isinstance(error, Stale):
        advice = "remove stale snapshots with: synapshot prune"
        return Finding("error", f"stale snapshot: {error}\n{advice}", stale=True)
    return Finding("error", describe_error(error, project))


def replay(project: Project, backend: str, path: Path, debug: bool = False) -> Finding:
    """`debug` lets a port's exception through, for a debugger to stop in."""
    swap = swap_for(project, backend)
    try:
        snapshot = file.read(path)
    except UsageError as error:
        return Finding("error", str(error), unreadable=True)
    try:
        return _repeated(snapshot, swap, load_unit(snapshot, swap), debug)
    except UsageError as error:
        return Finding("error", f"{path} is damaged: {error}", unreadable=True)
    except (Exception, SystemExit, Skipped) as error:
        if debug and not isinstance(error, Skipped | Stale):
            raise
        return as_finding(error, project)


def for_debugger(project: Project, backend: str, path: Path) -> tuple[Any, Any, Call]:
    """The recorded and the actual values after the call, by name, and the call itself."""
    swap, snapshot = swap_for(project, backend), file.read(path)
    function = load_unit(snapshot, swap)
    with restored(snapshot, swap.loader.names) as call:
        call.run(function)
        actual = {"result": call.result, **call.roots()}
    return thaw(snapshot.outcome.after, swap.loader.names), actual, call


def _repeated(snapshot: Snapshot, swap: Swap, function: Function, debug: bool) -> Finding:
    once = swap.backend == LEGACY or cuda.simulating()
    swap.fallbacks.clear()
    finding, deadline = Finding("identical"), 0.0
    for repeat in range(1 if once else _REPEATS[1]):
        # Ranks must all make the same calls, so they cannot go by their own clocks.
        if repeat >= _REPEATS[0] and (RANKS in os.environ or time.perf_counter() > deadline):
            break
        with restored(snapshot, swap.loader.names) as call:
            with traffic.counting() as finding.counts, _observed(swap, snapshot.unit, function):
                call.run(function)
            if debug and call.error is not None and snapshot.outcome.raises is None:
                raise call.error
            verdict, detail = judge(snapshot, call, swap)
        if verdict not in PASSING:
            if repeat:
                detail += f"\nit passed {repeat} times first: look for a data race, or kept state"
            return Finding(verdict, detail, finding.counts)
        if verdict == "close":
            finding.verdict, finding.detail = verdict, detail
        deadline = deadline or time.perf_counter() + _REPEAT_SECONDS
    if excess := _over_budget(snapshot, swap, finding.counts):
        return Finding("error", excess, finding.counts)
    if swap.fallbacks:
        finding.detail += f"\nthe port ran the legacy {', '.join(sorted(swap.fallbacks))}"
    finding.detail = finding.detail.strip()
    return finding


@contextlib.contextmanager
def _observed(swap: Swap, unit: str, function: Function) -> Iterator[None]:
    if swap.backend == LEGACY:
        with _meter(swap).measuring(unit, function):
            yield
    else:
        yield


@functools.cache
def _meter(swap: Swap) -> reach.Meter:
    return reach.Meter(swap.loader.project)


def unreached(project: Project) -> list[reach.Reach]:
    """What the legacy replays of this process have left out."""
    return _meter(swap_for(project, LEGACY)).results()


def _over_budget(snapshot: Snapshot, swap: Swap, counts: Counts) -> str | None:
    settings = swap.loader.project.backend(swap.backend)
    data = snapshot.before.nbytes + snapshot.outcome.after.nbytes
    ratio = settings.max_transfer_ratio
    budgets = {
        "max_transfer_bytes": settings.max_transfer_bytes,
        "max_transfer_ratio": None if ratio is None else int(ratio * data),
    }
    for name, budget in budgets.items():
        if budget is not None and counts.moved > budget:
            return (
                f"over its transfer budget: {counts.to_device_bytes:,} bytes to the device and "
                f"{counts.to_host_bytes:,} back, where `{name}` allows {budget:,} in all"
            )
    return None
