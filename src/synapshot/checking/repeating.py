"""Running a port on one snapshot several times, each under other conditions."""

import dataclasses
import functools
import os
from time import perf_counter
from typing import Any

from synapshot.calls.restore import restored
from synapshot.calls.swap import Swap
from synapshot.checking import cheats, provoking
from synapshot.checking.findings import Finding, finding_of
from synapshot.checking.judge import Judge
from synapshot.checking.statistical.judging import by_distribution
from synapshot.checking.trials import outcome_of
from synapshot.checking.verdicts import Verdict
from synapshot.comparing.differences import largest
from synapshot.devices.virtual.device import Device
from synapshot.libraries import cuda, traffic
from synapshot.libraries.adapter import Counts
from synapshot.loading.loader import Function
from synapshot.processes.jobs import RANKS
from synapshot.snapshots.model import Snapshot

FELL_BACK = "the port ran the legacy"
NOTHING_SHOWN = ", so this shows nothing of the port"
# As many times as fit in the time, within these bounds.
_REPEATS, _REPEAT_SECONDS = (3, 20), 0.05
_QUICK_TO_SIMULATE = 2**17  # bytes of input
_REORDERED = (
    "\nit passed first. Then its blocks and threads ran in the opposite order, with dirty memory: "
    "look for a result that depends on the order of atomics, np.empty, or kept state"
)
_REUSED = "it shares memory with an earlier call's, which the port overwrites"


def repeated(judge: Judge, function: Function, debug: bool) -> Finding:
    snapshot, swap = judge.snapshot, judge.swap
    swap.fallbacks.clear()
    best, buffers, reused, poison = Verdict("identical"), cheats.Buffers(), None, True
    deadline, seconds = 0.0, []
    device = None
    for repeat in range(1 if cuda.simulating() else _REPEATS[not judge.tolerance.statistical]):
        # Ranks must all make the same calls, so they cannot go by their own clocks.
        if repeat >= _REPEATS[0] and (RANKS in os.environ or perf_counter() > deadline):
            break
        if device and repeat and (repeat > 1 or not _needs_both_orders(device, snapshot)):
            break
        with restored(snapshot, swap.loader.names) as call:
            with (
                traffic.counting() as counts,
                provoking.scheduled(repeat),
                cuda.watched() as kernels,
            ):
                call.run(_poisoned(snapshot, function, repeat) if repeat and poison else function)
            device = cuda.virtual()
            if debug and call.error is not None and snapshot.outcome.raises is None:
                raise call.error
            if (verdict := judge(call, explain=not repeat)).passed:
                reused, outcome = (
                    buffers.reused_by(call, judge.tolerance) or reused,
                    outcome_of(call),
                )
        if not verdict.passed and repeat and poison and _legacy_reads_fresh_memory(judge, repeat):
            poison = False
            continue
        if not verdict.passed:
            hint = (
                f"\nit passed {repeat} time{'s' * (repeat > 1)} first. Then it met other "
                "threads and dirty memory: look for a data race, unfinished work, "
                "np.empty, or kept state"
            )
            detail = verdict.detail + (_REORDERED if device else hint) * bool(repeat)
            return finding_of(dataclasses.replace(verdict, detail=detail), counts=counts)
        error = largest([best.error, verdict.error])
        best = dataclasses.replace(verdict if best.verdict == "identical" else best, error=error)
        seconds.append(call.seconds)
        deadline = deadline or perf_counter() + _REPEAT_SECONDS
    if is_statistical := judge.tolerance.statistical is not None:
        best = by_distribution(judge, function, outcome)
    found = finding_of(best, counts=counts, seconds=min(seconds), kernels=kernels)
    if not found.passed:
        return found
    failed = functools.partial(dataclasses.replace, found)
    if problem := cheats.tampered() or _over_budget(snapshot, swap, counts):
        return failed(verdict="error", detail=problem)
    if not is_statistical and (problem := judge.outdated()):
        return failed(verdict="differs", detail=problem)
    if reused and not cheats.legacy_reuses(judge, function):
        if reused == "state" or not (snapshot.context and snapshot.context.results_dropped):
            return failed(verdict="differs", detail=f"{reused}: {_REUSED}")
        found = failed(detail="reuses its result's memory, so a caller must not keep a result")
    is_exact = not (cuda.simulating() or found.statistics or (device and _is_large(snapshot)))
    if is_exact and (place := cheats.remembered(judge, function, outcome)):
        problem = "stays the same when the inputs move, and the unit's does not"
        return failed(
            verdict="differs", detail=f"{place}: {problem}: the port remembers its answer"
        )
    return with_fallbacks(found, judge)


def with_fallbacks(finding: Finding, judge: Judge) -> Finding:
    fallbacks = judge.swap.fallbacks
    if not (fallbacks and finding.passed):
        return finding
    detail = f"{FELL_BACK} {', '.join(sorted(fallbacks))}"
    if judge.snapshot.unit in fallbacks:
        return dataclasses.replace(finding, verdict="skipped", detail=detail + NOTHING_SHOWN)
    return dataclasses.replace(finding, detail=detail)


def _needs_both_orders(device: Device, snapshot: Snapshot) -> bool:
    """With no races, only atomics let the order of threads show. Ranks must all decide alike."""
    has_atomics = any(kernel.code.has_atomics for kernel in device.used())
    return not _is_large(snapshot) or (has_atomics and RANKS not in os.environ)


def _is_large(snapshot: Snapshot) -> bool:
    return snapshot.before.nbytes > _QUICK_TO_SIMULATE


def _poisoned(snapshot: Snapshot, function: Function, repeat: int) -> Function:
    def run(*args: Any, **kwargs: Any) -> Any:
        with provoking.poisoned(snapshot.outcome.after, repeat):
            return function(*args, **kwargs)

    return run


def _legacy_reads_fresh_memory(judge: Judge, repeat: int) -> bool:
    poisoned = functools.partial(provoking.poisoned, judge.snapshot.outcome.after, repeat)
    trial = judge.trials.run("poisoned", during=poisoned)
    return trial is not None and not judge.of(trial.outcome, explain=False).passed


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
