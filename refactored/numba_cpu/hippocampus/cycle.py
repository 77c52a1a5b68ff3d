"""The theta cycle as one compiled loop, for every kind of learning and tracking.

Only a dream and a decoding need all the cells. So each thread ends the last step's sleep, tracks,
and wakes for this step, and the threads and ranks meet once.
"""

from typing import NamedTuple

import numpy as np
from numba import prange
from numpy.typing import NDArray

from legacy.support.arrays import Bits, Flags, Floats, Ints
from refactored.numba_cpu.compiling import for_threads, inlined, meet
from refactored.numba_cpu.hippocampus import recurrent
from refactored.numba_cpu.hippocampus.decoding import Journey, Wiring, decode, reckon
from refactored.numba_cpu.hippocampus.draws import Draws, draw
from refactored.numba_cpu.hippocampus.inputs import DREAMT, SEEN, Inputs, dream, see
from refactored.numba_cpu.hippocampus.phases import Cells, Phase, fire, project
from refactored.numba_cpu.hippocampus.recurrent import Changes, Recurrent
from refactored.numba_cpu.hippocampus.screen import Screen

DRIVE, ACTIVITY = range(2)  # what processes meet about
COIN, DREAM, PARTS = range(3)  # streams of draws. Each part has one for wake, and one for sleep.
WAKE, SLEEP, HALF = range(3)  # the rows of `Work.draws`
_SLEEPS, _WAKES, _TRACKS, _WAS_FULL, _FULL, _TRUSTS, _PRESENTED, FLAGS = range(8)


class Plan(NamedTuple):
    learns: bool
    tracks: bool  # CA3's own state is the next step's previous one
    decodes: bool  # that state is sent to CA1
    navigates: bool  # the odometry comes from CA1, and is not given
    rate: float
    first_cell: int  # of this process
    others: int  # the address to `meet` the other processes at


class Given(NamedTuple):
    senses: Bits
    odometry: Bits  # a row for each step, or with `navigates` one to work in
    states: Bits  # the previous states, or with `tracks` one to work in
    rows: Ints  # [step]: the row of `states`


class Work(NamedTuple):
    """Arrays by cell go on to the end of the last tile."""

    bias: Floats
    masks: Bits  # the senses, eight to a byte
    flags: Flags
    draws: Floats
    dream: Floats  # the odometry's draws, and then the senses'
    change: Changes
    fired: NDArray[np.uint32]  # [part, n]: the cells that woke, and then those of the sleep
    awake: Ints  # [part, 0]: how many woke
    sums: Floats  # [part, cell of a tile]
    part_drives: Floats  # [part, dream or CA1, input]
    drive: Floats  # the sum over the parts: the dream's if it learns, and CA1's if it decodes


@for_threads
def take_steps(
    plan: Plan,
    screen: Screen,
    net: Recurrent,
    work: Work,
    inputs: Inputs,
    given: Given,
    wiring: Wiring,
    journey: Journey,
    draws: Draws,
    start: int,
    stop: int,
) -> None:
    """A step past the last only ends its sleep."""
    for step in range(start, stop):
        _begin(plan, net, work, inputs, given, wiring, journey, draws, step, step - start)
        for part in prange(len(net.bounds) - 1):
            _work_on(plan, screen, net, work, inputs, given, draws, np.int64(part), step - start)
        if step < len(given.senses):
            _end(plan, work, inputs, given, wiring, journey, draws, step, step - start)


@inlined
def _begin(
    plan: Plan,
    net: Recurrent,
    work: Work,
    inputs: Inputs,
    given: Given,
    wiring: Wiring,
    journey: Journey,
    draws: Draws,
    step: int,
    row: int,
) -> None:
    flags, goes_on = work.flags, step < len(given.senses)
    flags[_SLEEPS], flags[_WAS_FULL] = flags[_WAKES], flags[_FULL]
    flags[_WAKES], flags[_TRACKS] = goes_on and plan.learns, goes_on and plan.tracks
    flags[_FULL] = flags[_PRESENTED] = False
    if not goes_on:
        return
    odometry = given.odometry[0 if plan.navigates else step]
    if plan.navigates:
        reckon(wiring, journey, step, given.senses[step], odometry)
    see(inputs, work.masks[step], odometry)
    if plan.learns:
        draw(draws, COIN, row, work.dream[:1])
        flags[_FULL] = work.dream[0] >= 0.5
    flags[_TRUSTS] = plan.tracks and not journey.senses_only[step]
    if flags[_FULL] or flags[_TRUSTS]:
        flags[_PRESENTED] = True
        recurrent.present(net, given.states[given.rows[step]], given.rows[step])


@inlined
def _work_on(
    plan: Plan,
    screen: Screen,
    net: Recurrent,
    work: Work,
    inputs: Inputs,
    given: Given,
    draws: Draws,
    part: int,
    row: int,
) -> None:
    flags, fired, sums = work.flags, work.fired[part], work.sums[part]
    low, high, cells = net.bounds[part], net.bounds[part + 1], Cells(work.bias, work.change)
    none, awake = np.int64(0), work.awake[part, 0]
    if flags[_SLEEPS]:
        phase = Phase(np.int64(DREAMT), flags[_WAS_FULL], none - 1, plan.rate, work.draws[SLEEP])
        either = fired[: fire(screen, cells, net, part, inputs, phase, sums, fired, awake)]
        if flags[_WAS_FULL]:
            recurrent.write(net, part, flags[_PRESENTED], either, work.change, plan.rate)
        for cell in either:
            work.change[cell] = 0
    if flags[_PRESENTED]:
        recurrent.deliver(net, part)
    if flags[_TRACKS]:
        phase = Phase(np.int64(SEEN), flags[_TRUSTS], none, 0.0, work.draws[HALF])
        tracked = fired[: fire(screen, cells, net, part, inputs, phase, sums, fired, none)]
        state = given.states[0, plan.first_cell :]
        for cell in range(max(0, low), high):
            state[cell] = 0
        for cell in tracked:
            state[cell] = 1
        if plan.decodes:
            project(screen, tracked, work.part_drives[part, np.int64(plan.learns)])
    if flags[_WAKES]:
        for which in (WAKE, SLEEP):
            draw(draws, PARTS + 2 * part + which, row, work.draws[which, low:high])
        phase = Phase(np.int64(SEEN), flags[_FULL], none + 1, plan.rate, work.draws[WAKE])
        awake = fire(screen, cells, net, part, inputs, phase, sums, fired, none)
        work.awake[part, 0], drive = awake, work.part_drives[part, 0]
        project(screen, fired[:awake], drive)
        for j in inputs.rows[SEEN, : inputs.counts[SEEN, 0] + inputs.counts[SEEN, 1]]:
            drive[j] += plan.rate * awake  # the change that waits for the sleep


@inlined
def _end(
    plan: Plan,
    work: Work,
    inputs: Inputs,
    given: Given,
    wiring: Wiring,
    journey: Journey,
    draws: Draws,
    step: int,
    row: int,
) -> None:
    width, senses = len(work.dream), given.senses[step]
    for which in range(plan.learns + plan.decodes):
        drive = work.drive[which * width : (which + 1) * width]
        for j in range(width):
            drive[j] = work.part_drives[0, which, j]
        for part in range(1, len(work.part_drives)):
            for j in range(width):
                drive[j] += work.part_drives[part, which, j]
    meet(plan.others, DRIVE)
    if plan.learns:
        draw(draws, DREAM, row, work.dream)
        dream(inputs, work.drive, work.dream)
    if plan.tracks:
        meet(plan.others, ACTIVITY)
        for cell in range(journey.activity.shape[1]):
            journey.activity[step, cell] = given.states[0, cell]
        if step + 1 < len(given.senses):
            given.states[0, -1] = 1
    if plan.navigates:
        decode(wiring, journey, step, work.drive[plan.learns * width :], senses)
