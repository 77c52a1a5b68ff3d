"""Replaying snapshots, in the process that holds a backend's code."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from synapshot.calls.capture import Call
from synapshot.calls.restore import restored
from synapshot.calls.swap import Swap
from synapshot.checking import changes, cheats, constants, reach
from synapshot.checking.findings import Finding, as_finding, finding_of
from synapshot.checking.judge import Judge
from synapshot.checking.loading import load_unit, swap_for
from synapshot.checking.repeating import repeated, with_fallbacks
from synapshot.checking.statistical.judging import unrepeatable
from synapshot.comparing.tolerance import is_ever_statistical
from synapshot.errors import Skipped, Stale, UsageError
from synapshot.libraries import numba, registry
from synapshot.loading.loader import Function
from synapshot.project.layout import LEGACY, Project
from synapshot.project.source import line_at
from synapshot.snapshots import file
from synapshot.snapshots.thaw import thaw

Test = Callable[[Judge, Function], Finding]


def loaded(project: Project, backend: str, path: Path) -> tuple[Judge, Function]:
    swap, snapshot = swap_for(project, backend), file.read(path, project.root)
    cheats.instruments()
    function = load_unit(snapshot, swap, path)
    snapshot, edited = constants.with_edits(snapshot, swap.loader)
    return Judge(snapshot, swap, edited), function


def replay(project: Project, backend: str, path: Path, debug: bool = False) -> Finding:
    """`debug` lets a port's exception through, for a debugger to stop in."""

    def test(judge: Judge, function: Function) -> Finding:
        finding = (_once if backend == LEGACY else repeated)(judge, function, debug)
        return _with_change(finding, judge)

    return attempt(project, backend, path, test, debug)


def replay_once(project: Project, backend: str, path: Path) -> Finding:
    """For a draft that has just been written, which has no threads and cannot have cheated."""

    def test(judge: Judge, function: Function) -> Finding:
        judge.swap.fallbacks.clear()
        with restored(judge.snapshot, judge.swap.loader.names) as call:
            call.run(function)
            finding = finding_of(judge(call), seconds=call.seconds)
        return _with_change(with_fallbacks(finding, judge), judge)

    return attempt(project, backend, path, test)


def _with_change(finding: Finding, judge: Judge) -> Finding:
    is_legacy, unit = judge.swap.backend == LEGACY, judge.snapshot.unit
    if finding.passed or finding.verdict == "skipped":
        is_known = is_legacy and judge.change.is_reached
        return dataclasses.replace(finding, changed=judge.change.what if is_known else "")
    if is_legacy and not judge.snapshot.context:
        detail = f"{finding.detail}\nthe code may have changed: {changes.advice(unit)}"
        return dataclasses.replace(finding, detail=detail)
    if not (what := judge.change.what) or not (is_legacy or judge.moved):
        return finding
    detail = f"since this was recorded, {what}\n{finding.detail}\n{changes.advice(unit)}"
    return dataclasses.replace(finding, detail=detail, changed=what)


def replay_checked(project: Project, backend: str, path: Path) -> Finding:
    """On kernels that are compiled with checks. Where they cannot be, that is only noted."""
    from synapshot.libraries.numba import checked

    checked.install(_line_in(project.root))

    def test(judge: Judge, function: Function) -> Finding:
        with restored(judge.snapshot, judge.swap.loader.names) as call:
            call.run(function)
            fault = str(call.error).startswith(numba.FAULTS)
            if fault and (judge.snapshot.outcome.raises is None or not judge(call).passed):
                return Finding("differs", str(call.error))
            verdict = judge(call, explain=False)
        if verdict.verdict == "differs":
            order = "with `prange` run backwards on one thread: look for a data race"
            return Finding("differs", f"{verdict.detail}\nit passes as it is, but not {order}")
        return Finding(verdict.verdict, verdict.detail)

    return attempt(project, backend, path, test)


def attempt(project: Project, backend: str, path: Path, test: Test, debug: bool = False) -> Finding:
    try:
        return dataclasses.replace(test(*loaded(project, backend, path)), gpu=registry.gpu())
    except UsageError as error:
        named = str(error) if str(path) in str(error) else f"{path} is damaged: {error}"
        return Finding("error", named, unreadable=True)
    except (Exception, SystemExit, Skipped) as error:
        if debug and not isinstance(error, Skipped | Stale):
            raise
        return as_finding(error, project)


def for_debugger(project: Project, backend: str, path: Path) -> tuple[Any, Any, Call]:
    """The recorded and the actual values after the call, by name, and the call itself."""
    judge, function = loaded(project, backend, path)
    names = judge.swap.loader.names
    with restored(judge.snapshot, names) as call:
        call.run(function)
        actual = {"result": call.result, **call.roots()}
    return thaw(judge.snapshot.outcome.after, names), actual, call


def unreached(project: Project) -> list[reach.Reach]:
    """What the legacy replays of this process have left out."""
    return _meter(swap_for(project, LEGACY)).results()


def lines_run(project: Project, paths: list[Path]) -> dict[str, set[int]]:
    for path in paths:
        replay(project, LEGACY, path)
    return _meter(swap_for(project, LEGACY)).lines()


def measured(judge: Judge, function: Function) -> Function:
    """The legacy unit, counting the lines that it reaches."""
    unit = judge.snapshot.unit
    return _meter(judge.swap).measured(unit, judge.swap.loader.file_of(unit), function)


def _once(judge: Judge, function: Function, debug: bool) -> Finding:
    snapshot = judge.snapshot
    with restored(snapshot, judge.swap.loader.names) as call:
        call.run(measured(judge, function))
        if debug and call.error is not None and snapshot.outcome.raises is None:
            raise call.error
        verdict = judge(call)
    if verdict.verdict == "differs" and is_ever_statistical(judge.project, snapshot.unit):
        verdict = unrepeatable(judge) or verdict
    return finding_of(verdict)


@functools.cache
def _meter(swap: Swap) -> reach.Meter:
    return reach.Meter(swap.loader.project)


@functools.cache
def _line_in(root: Path) -> Callable[[str, int], str]:
    def shown(name: str, line: int) -> str:
        if not Project(root).owns(name):
            return ""
        return f"\nat {Project(root).place(name, line)}: {line_at(name, line).strip()}"

    return shown
