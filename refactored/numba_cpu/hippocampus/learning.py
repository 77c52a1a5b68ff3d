"""Wake-sleep learning in one compiled loop. `sweep`, `coarse` and `recurrent` make it fast."""

from collections.abc import Callable

import numpy as np
from numba import prange

from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Bits, Floats, Ints
from refactored._shared.arrays import in_place, packed, require_shape
from refactored._shared.hippocampus import check_lesson, thresholds
from refactored.numba_cpu.compiling import for_threads, kernel, meet
from refactored.numba_cpu.hippocampus import recurrent, table
from refactored.numba_cpu.hippocampus.coarse import Coarse, coarsen, lined, write_back
from refactored.numba_cpu.hippocampus.log_odds import to_log_odds
from refactored.numba_cpu.hippocampus.recurrent import ACTIVITY, DRIVE, Recurrent
from refactored.numba_cpu.hippocampus.sweep import (
    FIRST_CELL,
    ONLINE,
    OTHERS,
    Work,
    dream,
    gather,
    new_work,
    present,
    refine,
    sweep,
)

_DRAWS = 2**15  # at a time, so that they do not push the weights out of the cache
_BLOCK = 64  # steps at most, which any coarse copy has room for


def learn(weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator) -> None:
    learn_part(weights, lesson, None, rate, rng)


def learn_online(
    weights: Weights, lesson: Lesson, previous: Bits, rate: float, rng: np.random.Generator
) -> Bits:
    return learn_part(weights, lesson, previous, rate, rng)


def learn_part(
    weights: Weights,
    lesson: Lesson,
    previous: Bits | None,
    rate: float,
    rng: np.random.Generator,
    first_cell: int = 0,
    connect: Callable[[Floats, Bits], int] = lambda drive, ca3: 0,
) -> Bits:
    """An epoch for the cells from `first_cell` on, which is online if there is a `previous`.

    `connect` gives the address of a function that completes its two arrays from other processes.
    """
    check_lesson(weights, lesson)
    senses, odometry = packed(lesson.senses, np.uint8), packed(lesson.odometry, np.uint8)
    inputs, sources = senses.shape[1] + odometry.shape[1], weights.w_recurrent.shape[1]
    if previous is None:
        used, index = np.unique(lesson.previous, return_inverse=True)
        states = packed(lesson.ideal[used], np.uint8)
    else:
        require_shape("previous", previous, sources)
        states, index = np.array([previous], np.uint8), np.zeros(len(senses), np.int64)
    if not len(senses):
        return states.ravel()
    known = previous is None and not weights.is_sparse
    with (
        table.tabulated(weights, states, rate) if known else recurrent.direct(weights) as net,
        in_place(weights.bias, weights.w_senses, weights.w_odometry) as (bias, *matrices),
    ):
        work = new_work(bias, rate, net, inputs, sources)
        others = connect(work.dream_drive, states[0])
        work.status[[ONLINE, FIRST_CELL, OTHERS]] = previous is not None, first_cell, others
        take_steps = _take_steps(len(net.bounds) - 1)
        values = lined(len(bias), inputs, np.int16)
        coarse = coarsen(matrices[0], matrices[1], float(rate), values)
        room, block = coarse.room, min(_BLOCK, max(1, _DRAWS // sum(weights.draw_counts)))
        for steps, bars in thresholds(weights, len(senses), rng, block, first_cell, to_log_odds):
            if room < len(bars):
                write_back(coarse)
                coarse = coarsen(matrices[0], matrices[1], float(rate), values)
                room = coarse.room
            room -= len(bars)
            take_steps(
                work, coarse, net, senses[steps], odometry[steps], states, index[steps], bars
            )
        # A step in which no cell can wake ends the last one's sleep.
        work.status[ONLINE] = False
        never = np.full((1, sum(weights.draw_counts)), np.inf)
        never[0, 0] = -1
        take_steps(work, coarse, net, senses[:1], odometry[:1], states, index[:1], never)
        write_back(coarse)
    return states[0]


@for_threads
def _take_steps(
    work: Work,
    coarse: Coarse,
    net: Recurrent,
    senses: Bits,
    odometry: Bits,
    states: Bits,
    index: Ints,
    all_bars: Floats,
) -> None:
    for step in range(len(all_bars)):
        previous, bars = states[index[step]], all_bars[step]
        present(work, net, senses[step], odometry[step], previous, index[step], bars[0] >= 0)
        for refining in range(2):
            for part in prange(len(net.bounds) - 1):
                _work_on(work, coarse, net, np.int64(part), bars, refining)
            gather(work)
            meet(work.status[OTHERS], DRIVE)
            if not dream(work, senses.shape[1], bars):
                break
        if work.status[ONLINE]:
            for cell in range(len(work.tracked)):
                previous[work.status[FIRST_CELL] + cell] = work.tracked[cell]
            meet(work.status[OTHERS], ACTIVITY)
            previous[-1] = 1


@kernel
def _work_on(
    work: Work, coarse: Coarse, net: Recurrent, part: int, bars: Floats, refining: int
) -> None:
    if refining:
        refine(work, coarse, net, part)
    else:
        sweep(work, coarse, net, part, bars)
