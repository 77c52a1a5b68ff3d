"""Drafting one unit in a worker: observe it, write its draft, and hold that to the snapshots."""

import importlib
import linecache
import sys
import traceback
import warnings
from typing import Any

from synapshot.calls.capture import Call
from synapshot.calls.restore import restored
from synapshot.checking import replay
from synapshot.checking.judge import Judge
from synapshot.checking.loading import load_unit, swap_for
from synapshot.checking.verdicts import describe_error
from synapshot.drafting import compiling, costs, placing
from synapshot.drafting.observe.observer import Observer
from synapshot.drafting.orders import IN_BLAS, Attempt, Order
from synapshot.libraries.numba import cache
from synapshot.processes import clocks, status
from synapshot.project.layout import LEGACY, Project
from synapshot.snapshots import file

_OBSERVED = 8  # snapshots
_ALLOWANCE = 0.06  # seconds for which a loop is observed
_FEW_SURPRISES = 2  # guards that may fail in a draft's check
_SURELY_FASTER = 3  # than the profile says that the original is
_OURS = "This is a fault of synapshot, and not of your code"


def warm_up(project: Project, runtime: str) -> None:
    """Compiles the runtime's core, and imports all that compiling a kernel needs."""
    swap_for(project, LEGACY)
    importlib.import_module(f"{runtime}.core.linking").routines()
    importlib.import_module(f"{runtime}.jit.pipeline")
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()


def attempt(project: Project, order: Order) -> Attempt:
    """The start of each loop is observed. If later turns then fail guards, all of it is."""
    first = _attempt(project, order, Observer(project.owns, _ALLOWANCE))
    if not first.has_surprises:
        return first
    status.tell(f"{order.unit}: watching its snapshots run to their ends")
    second = _attempt(project, order, Observer(project.owns, _ALLOWANCE, is_thorough=True))
    return second if second.text or not first.text else first


def _attempt(project: Project, order: Order, observer: Observer) -> Attempt:
    swap, qualname = swap_for(project, LEGACY), order.unit.partition(":")[2]
    stored = [one for path in order.snapshots for one in file.read(path, project.root).limits]
    own = [one for one in (*stored, *project.limits) if one.function == qualname]
    observer.limits = {limit.loop: limit.turns for limit in own}
    for path in order.snapshots[:_OBSERVED]:
        function = load_unit(snapshot := file.read(path, project.root), swap, path)
        if not (twin := observer.twin(function, qualname)):
            problem = "it is compiled already, or its decorator hides its source"
            return Attempt(problem=problem, is_fault=True)
        is_observed = False
        while not is_observed:
            with (
                restored(snapshot, swap.loader.names) as call,
                warnings.catch_warnings(record=True),
            ):
                call.run(twin)
            is_observed = bool(snapshot.outcome.raises) or not observer.needs_another_call(
                call.error
            )
    if (blas := min(observer.blas_seconds / observer.seconds, 1)) >= IN_BLAS:
        return Attempt(blas=blas)
    try:
        draft = compiling.drafted(
            observer,
            qualname,
            order.shares,
            order.runtime,
            swap.loader.names.module_name,
            order.earlier,
        )
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        problem = f"the compiler raised {error!r} in `{where.name}`. {_OURS}."
        return Attempt(problem=problem, is_fault=True)
    found = _tested(project, order, observer, draft) if draft.kernels else _without_kernel(draft)
    found.blas = blas
    return found


def _without_kernel(draft: compiling.Draft) -> Attempt:
    if not draft.plan.obstacles:
        return Attempt(problem="none of its time is in loops, or in arithmetic, of its own.")
    obstacle = draft.plan.obstacles[0]
    return Attempt(
        problem=f"Python must do {obstacle.reason}, and little else is left.", place=obstacle.at
    )


def _tested(project: Project, order: Order, observer: Observer, draft: compiling.Draft) -> Attempt:
    assert observer.root
    text = placing.joined(
        project, order.earlier, draft, order.unit, project.shown(observer.root.file)
    )
    status.tell(f"{order.unit}: compiling its draft")
    order.path.parent.mkdir(parents=True, exist_ok=True)
    order.path.write_bytes(order.file.encoded(text))
    for forget in (cache.forget, importlib.invalidate_caches, linecache.clearcache):
        forget()
    (swap := swap_for(project, order.backend)).forget_ports()
    swap.fallbacks.clear()
    spans = [(one.statements[0].lineno, one.statements[-1].end_lineno) for one in draft.plan.chosen]
    found, spent = Attempt(text, lines=[range(a, (b or a) + 1) for a, b in spans]), costs.Spent()
    for path in order.snapshots:
        try:
            judge, function = replay.loaded(project, order.backend, path)
        except Exception as error:
            return _failed(project, error)
        with restored(judge.snapshot, judge.swap.loader.names) as call:
            call.run(function)
            if not (verdict := judge(call, explain=False)).passed:
                is_ours = call.error and not judge.snapshot.outcome.raises
                return _failed(project, call.error if is_ours else verdict.detail)
        if order.unit in swap.fallbacks:
            why = swap.notices[-1] if swap.notices else "a kernel keeps leaving its turns to Python"
            return Attempt(problem=f"most of its draft runs in Python: {why}.", has_surprises=True)
        found.is_exact &= verdict.verdict == "identical"
        module = sys.modules[(swap.port_name(order.unit) or "").partition(":")[0]]
        kernels = [getattr(module, name) for name in draft.kernels]
        found.has_surprises |= any(kernel.surprises > _FEW_SURPRISES for kernel in kernels)
        with restored(judge.snapshot, judge.swap.loader.names) as call, spent.counting(kernels):
            with clocks.skewed():
                call.run(function)
            found.repeats_exactly &= not call.gradients and _is_identical(judge, call)
        found.seconds += call.seconds
    found.notes = list(
        costs.notes(project, draft, order.shares, observer.root.file, spent, found.seconds)
    )
    if found.seconds * _SURELY_FASTER > order.call_seconds * len(order.snapshots):
        judges = (replay.loaded(project, order.backend, path)[0] for path in order.snapshots)
        found.gain = sum(t.seconds for judge in judges if (t := judge.trials.run())) / found.seconds
    return found


def _is_identical(judge: Judge, call: Call) -> bool:
    return judge(call, explain=False).verdict == "identical"


def _failed(project: Project, failure: Any) -> Attempt:
    if isinstance(failure, BaseException):
        what = describe_error(failure, project).splitlines()[0]
    else:
        what = f"differs from the snapshots: {' '.join(failure.splitlines()[:2])}"
    return Attempt(problem=f"its draft {what}. {_OURS}.", is_fault=True)
