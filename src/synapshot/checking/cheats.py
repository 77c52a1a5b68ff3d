"""Ways to match a snapshot without doing the unit's work."""

import contextlib
import dataclasses
import functools
import inspect
import sys
import time
import types
from collections.abc import Iterator

import numpy as np

from synapshot.calls.capture import Call, uncopied
from synapshot.calls.restore import restored
from synapshot.checking import disturbing
from synapshot.checking.judge import Judge
from synapshot.checking.trials import outcome_of
from synapshot.comparing.arrays import compare_pair, is_same
from synapshot.comparing.differences import Numbers, Pair
from synapshot.comparing.outcomes import Origins
from synapshot.comparing.tolerance import Tolerance
from synapshot.comparing.walk import Walk
from synapshot.errors import Unstorable
from synapshot.loading.loader import Function
from synapshot.snapshots import memory
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import Frozen, Outcome
from synapshot.snapshots.nodes import Array

_STEP = 2.0**-14  # shows even in float32


class Buffers:
    """The new arrays that calls have left with their callers. Holding them keeps them apart."""

    def __init__(self) -> None:
        self.earlier: list[Numbers] = []

    def reused_by(self, call: Call, tolerance: Tolerance) -> str | None:
        """`result` or `state`, if that lies in the memory of an earlier call's."""
        found, made = None, []
        for name, roots in (("result", {"result": call.result}), ("state", call.roots())):
            frozen = freeze(roots, call.names, uncopied, call.inputs)
            list(walk := Walk(frozen, frozen, tolerance))
            nodes = (frozen.node(match.expected) for match in walk.matches.values())
            arrays = [
                frozen.arrays[n.array]
                for n in nodes
                if isinstance(n, Array) and n.writeable and not (n.inherited or n.foreign)
            ]
            found = name if memory.within(arrays, self.earlier) else found
            made += arrays
        self.earlier += made
        return found


def legacy_reuses(judge: Judge, function: Function) -> bool:
    buffers, found = Buffers(), None
    for _ in range(2):
        with restored(judge.snapshot, judge.swap.loader.names) as call, judge.swap.legacy_only():
            call.run(function)
            found = buffers.reused_by(call, judge.tolerance)
    return found is not None


def remembered(judge: Judge, function: Function, first: Outcome) -> str | None:
    """A place where the unit's answer moves with its inputs, and the port's does not."""
    snapshot, names = judge.snapshot, judge.swap.loader.names
    before = disturbing.arguments_nudged(snapshot.before, _STEP, "inexact")
    if _floats(before, snapshot.before, same=False) == {}:
        before = disturbing.arguments_nudged(snapshot.before, _STEP, "arrays")
    with restored(dataclasses.replace(snapshot, before=before), names) as call:
        call.run(noticing_legacy(judge, function)(function))
        try:
            second = outcome_of(call)
        except Unstorable:
            return None
    origins = Origins(snapshot.before, first.after)
    still = {
        where: pair
        for where, pair in _floats(first.after, second.after, same=True).items()
        if (pair.expected != np.round(pair.expected)).any()
        and ((start := origins.by_place.get(where)) is None or not is_same(start, pair.expected))
    }
    if not still or second.raises or not (trial := judge.trials.run("moved", lambda _: before)):
        return None
    for where, pair in _floats(trial.outcome.after, second.after, same=False).items():
        if where in still and (found := compare_pair(pair, judge.tolerance)) and found.fails:
            return where
    return None


def _floats(expected: Frozen, actual: Frozen, same: bool) -> dict[str, Pair]:
    pairs = (
        item for item in Walk(expected, actual, Tolerance(tensors=True)) if isinstance(item, Pair)
    )
    return {
        p.where: p
        for p in pairs
        if p.expected.dtype.kind in "fc" and is_same(p.expected, p.actual) == same
    }


@contextlib.contextmanager
def noticing_legacy(judge: Judge, function: Function) -> Iterator[None]:
    """Sees the legacy unit run, even if the port has gone round the interceptor to reach it."""
    unit, swap = judge.snapshot.unit, judge.swap
    code = getattr(inspect.unwrap(function), "__code__", None)

    def notice(frame: types.FrameType, event: str, _: object) -> None:
        if frame.f_code is code:
            swap.fallbacks.add(unit)

    earlier = sys.gettrace()
    sys.settrace(earlier or notice)
    try:
        yield
    finally:
        sys.settrace(earlier)


@functools.cache
def instruments() -> list[tuple[types.ModuleType, str, object]]:
    """The clocks and the harness's own functions, from before any port was imported."""
    own = [module for name, module in list(sys.modules.items()) if name.startswith("synapshot.")]
    members = ((module, *member) for module in (time, *own) for member in vars(module).items())
    return [(module, name, value) for module, name, value in members if callable(value)]


def tampered() -> str | None:
    for module, name, value in instruments():
        if vars(module).get(name) is not value:
            return f"the port replaces `{module.__name__}.{name}`, so no measurement can be trusted"
    return None
