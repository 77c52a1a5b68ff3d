"""From a sampler's log to the run's time, by stack and by phase."""

import contextlib
import enum
import functools
import pickle
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from synapshot.libraries import startup
from synapshot.profiling.kinds import is_waiting_for_others
from synapshot.profiling.sampler import Batch, Facts, Sample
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


def read(log: Path, owns: Callable[[str], bool]) -> Sampled:
    batches, seconds = list(_batches(log)), Counter[Any]()
    stacks = [stack for batch in batches for stack in batch.stacks]
    if not (samples := _named([sample for batch in batches for sample in batch.samples], stacks)):
        return Sampled(seconds, batches[-1].facts if batches else Facts())
    facts, owns = batches[-1].facts, functools.cache(owns)
    thread, began, ended, busy, number, _ = np.array(samples).T
    number = number.astype(int)
    waiting = np.array([is_waiting_for_others(stack.frames) for stack in stacks])[number]
    own = np.array([any(owns(frame.file) for frame in stack.frames) for stack in stacks])[number]
    claim = np.where(thread == 0, _MAIN, np.where(own, _OWN_CODE, _IDLE)) + busy * _BUSY
    claim = np.where(waiting, np.where(thread == 0, _MAIN_WAITING, _IDLE), claim)
    shared = _shared(began, ended, np.round(claim))
    spans = startup.spans((event for batch in batches for event in batch.events), facts.slowest)
    parts = {
        phase: _covered([span for span in spans if span.once == once], began, ended)
        for phase, once in ((Phase.COMPILING, True), (Phase.RECOMPILING, False))
    }
    parts[Phase.RUNNING] = 1 - parts[Phase.COMPILING] - parts[Phase.RECOMPILING]
    for phase, part in parts.items():
        for index, amount in enumerate(np.bincount(number, shared * part).tolist()):
            if amount > 1e-5:
                seconds[stacks[index], phase] += amount
    return Sampled(seconds, facts)


def _batches(log: Path) -> Iterator[Batch]:
    """The last may be torn."""
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), log.open("rb") as stream:
        while True:
            yield pickle.load(stream)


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
