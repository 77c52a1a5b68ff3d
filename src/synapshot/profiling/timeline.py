"""From the samplers' logs to the run's time, by stack and by phase."""

import dataclasses
import enum
import functools
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from synapshot.libraries import startup
from synapshot.processes import jobs
from synapshot.profiling.kinds import is_waiting_for_others
from synapshot.profiling.sampler import MAIN_LOG, Batch, Facts, Sample
from synapshot.profiling.stacks import BUILT_IN, Stack

# A moment is shared among threads by how busy each was. If none was, these claims decide.
_BUSY, _MAIN, _OWN_CODE, _MAIN_WAITING, _IDLE = 1e9, 1e7, 1e5, 1e3, 1


class Phase(enum.Enum):
    RUNNING = enum.auto()
    COMPILING = enum.auto()  # for the first time
    RECOMPILING = enum.auto()


@dataclass(frozen=True)
class Sampled:
    stacks: Counter[tuple[Stack, Phase]]  # seconds, which add up to the time that went by
    facts: Facts


def read(folder: Path, owns: Callable[[str], bool]) -> Sampled:
    logs = [list(jobs.pickles_in(log)) for log in sorted(folder.glob(f"{MAIN_LOG}*"))]
    facts, seconds = _together([batches[-1].facts for batches in logs if batches]), Counter[Any]()
    stacks, tables = list[Stack](), []
    for batches in logs:
        tables += _table(batches, stacks, is_main=batches is logs[0])
    if not tables:
        return Sampled(seconds, facts)
    is_main, began, ended, busy, number, *compiling = np.concatenate(tables, axis=1)
    number, owns = number.astype(int), functools.cache(owns)
    waiting = np.array([is_waiting_for_others(stack.frames) for stack in stacks])[number]
    own = np.array([any(owns(frame.file) for frame in stack.frames) for stack in stacks])[number]
    claim = np.where(is_main, _MAIN, np.where(own, _OWN_CODE, _IDLE)) + busy * _BUSY
    claim = np.where(waiting, np.where(is_main, _MAIN_WAITING, _IDLE), claim)
    shared = _shared(began, ended, np.round(claim))
    for phase, part in zip(Phase, (1 - sum(compiling), *compiling), strict=True):
        for index, amount in enumerate(np.bincount(number, shared * part).tolist()):
            if amount > 1e-5:
                seconds[stacks[index], phase] += amount
    return Sampled(seconds, facts)


def _table(batches: list[Batch], stacks: list[Stack], is_main: bool) -> list[Any]:
    """One process's samples as columns. Its stacks are added to those of the others."""
    own = [stack for batch in batches for stack in batch.stacks]
    if not (samples := _named([sample for batch in batches for sample in batch.samples], own)):
        return []
    thread, began, ended, busy, number, _ = np.array(samples).T
    events = (event for batch in batches for event in batch.events)
    spans = startup.spans(events, batches[-1].facts.slowest)
    compiling = (_covered([s for s in spans if s.once == once], began, ended) for once in (1, 0))
    table = np.array(
        [(thread == 0) & is_main, began, ended, busy, number + len(stacks), *compiling]
    )
    stacks += own
    return [table]


def _together(each: list[Facts]) -> Facts:
    return dataclasses.replace(
        each[0] if each else Facts(),
        ports=sum(facts.ports for facts in each),
        gpu=next(filter(None, (facts.gpu for facts in each)), None),
        libraries=sorted({name for facts in each for name in facts.libraries}),
        workers=len(each[1:]),
    )


def _named(samples: list[Sample], stacks: list[Stack]) -> list[Sample]:
    """Only the hook knows the function of C that a thread was in, and only once that has ended."""
    unnamed: dict[int, list[int]] = defaultdict(list)
    for index, sample in enumerate(samples):
        if not sample.hooked:
            unnamed[sample.thread].append(index)
        elif earlier := unnamed.pop(sample.thread, None):
            frames = stacks[sample.stack].frames
            if frames and frames[-1].file == BUILT_IN:
                while earlier and stacks[samples[earlier[-1]].stack].frames == frames[:-1]:
                    last = earlier.pop()
                    samples[last] = samples[last]._replace(stack=sample.stack)
    return samples


def _shared(began: Any, ended: Any, claim: Any) -> Any:
    moments, where = np.unique(np.concatenate([began, ended]), return_inverse=True)
    total = np.cumsum(np.bincount(where, np.concatenate([claim, -claim])))[:-1]
    each = np.diff(moments).astype(np.longdouble) / np.maximum(total, 1)
    first, last = np.split(np.concatenate([[0], np.cumsum(each)])[where], 2)
    return ((last - first) * claim).astype(float)


def _covered(spans: list[startup.Span], began: Any, ended: Any) -> Any:
    """The share of each sample that lies in the spans."""
    if not spans:
        return np.zeros(len(began))
    edges = np.maximum.accumulate([t for s in spans for t in (s.began, s.began + s.seconds)])
    so_far = np.concatenate([[0], np.cumsum(np.diff(edges) * (np.arange(len(edges) - 1) % 2 == 0))])
    return (np.interp(ended, edges, so_far) - np.interp(began, edges, so_far)) / (ended - began)
