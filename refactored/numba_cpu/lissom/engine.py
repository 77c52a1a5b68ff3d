"""The loop over presentations, and the sharing of each of its stages among threads."""

from typing import NamedTuple

import numpy as np
from numba import prange

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored._shared.arrays import packed
from refactored.numba_cpu.compiling import inlined, kernel, meet, threaded
from refactored.numba_cpu.lanes import WIDTH, aligned
from refactored.numba_cpu.lissom.afferent import drive_pair, relay_row
from refactored.numba_cpu.lissom.hebb import adapt_unit
from refactored.numba_cpu.lissom.lateral import activate_row, publish, settle_row
from refactored.numba_cpu.lissom.layout import Field, Sheet

LOAD, PUBLISH, RELAY, DRIVE, ACTIVATE, SETTLE, LEARN = range(7)
Model = tuple[Sheet, Field, Field, Field]


class Block(NamedTuple):
    """The inputs of eight presentations. `lanes` and `inputs` are padded by a field's reach."""

    lgn: Floats
    start: int
    retinas: Floats  # [eye, row, column, presentation]
    lanes: Floats  # [sheet, row, column, presentation]
    inputs: Floats  # [presentation, sheet, row, column]


def new_block(cortex: Cortex, lgn: Floats, start: int, eyes: int, retina: int) -> Block:
    sheets, pitch = (
        cortex.afferent.weights.shape[2],
        cortex.afferent.source_width + 2 * cortex.afferent.reach,
    )
    lanes, inputs = aligned((sheets, pitch, pitch, WIDTH)), aligned((WIDTH, sheets, pitch, pitch))
    return Block(packed(lgn), start, aligned((eyes, retina, retina, WIDTH)), lanes, inputs)


def perform(
    model: Model,
    stages: list[tuple[int, int]],
    block: Block | None = None,
    retinas: Floats | None = None,
    others: int = 0,
    trace: Floats | None = None,
) -> None:
    """Each stage comes with its presentation. `others` completes the board from other processes."""
    nothing = np.zeros((0, 0, 0, 0))
    block = block or Block(np.zeros((0, 0)), 0, nothing, nothing, nothing)
    given = nothing if retinas is None else packed(retinas)
    trace = np.zeros((0, 0, 0)) if trace is None else trace
    _perform(*model, block, given, np.array(stages, np.int64).reshape(-1, 2), others, trace)


def settling(passes: int, presentation: int) -> list[tuple[int, int]]:
    return [(PUBLISH, presentation), (SETTLE, presentation)] * max(0, passes - 1)


def training(passes: int, presentations: int) -> list[tuple[int, int]]:
    stages = []
    for n in range(presentations):
        stages += [(LOAD, n), (RELAY, n), (DRIVE, n)] if n % WIDTH == 0 else []
        stages += [(ACTIVATE, n), *settling(passes, n), (PUBLISH, n), (LEARN, n)]
    return stages


@threaded
def _perform(
    sheet: Sheet,
    afferent: Field,
    excitatory: Field,
    inhibitory: Field,
    block: Block,
    retinas: Floats,
    stages: np.ndarray,
    others: int,
    trace: Floats,
) -> None:
    silent = backwards = False
    for n in range(len(stages)):
        stage, presentation = stages[n, 0], stages[n, 1]
        lane = presentation % WIDTH
        if stage == LOAD:
            _load(retinas[presentation : presentation + WIDTH], block.retinas)
        elif stage == PUBLISH:
            if not silent:
                meet(others, 0)
                # A silent first activation stays so, and teaches nothing.
                silent = publish(sheet) == 0 and n > 0 and stages[n - 1, 0] == ACTIVATE
        elif not (silent and stage >= SETTLE):
            if stage == LEARN and len(trace):
                _keep(sheet, trace[presentation])
            silent, backwards = False, not backwards
            job = (stage, lane, backwards)
            if sheet.threads == 1 or stage == ACTIVATE:  # too little work to share
                for one in range(sheet.threads):
                    _stage(sheet, afferent, excitatory, inhibitory, block, job, one)
            else:
                for own in prange(sheet.threads):
                    _stage(sheet, afferent, excitatory, inhibitory, block, job, np.int64(own))


@kernel
def _keep(sheet: Sheet, activity: Floats) -> None:
    for row, column in np.ndindex(activity.shape):
        activity[row, column] = sheet.activity[sheet.margin + row, sheet.margin + column]


@kernel
def _load(retinas: Floats, lanes: Floats) -> None:
    for eye, row, column in np.ndindex(lanes.shape[:3]):
        for lane in range(len(retinas)):
            lanes[eye, row, column, lane] = retinas[lane, eye, row, column]


@kernel
def _stage(
    sheet: Sheet,
    afferent: Field,
    excitatory: Field,
    inhibitory: Field,
    block: Block,
    job: tuple[int, int, bool],
    thread: int,
) -> None:
    """A thread keeps to the same rows, and begins with those that its cache held last."""
    stage, lane, backwards = job
    own_rows, width, scratch = sheet.drives.shape[1], len(sheet.marks), sheet.scratch[thread]
    if stage == RELAY:
        rows = block.lanes.shape[1] - afferent.weights.shape[3] + 1
        for row in range(thread, rows, sheet.threads):
            relay_row(block.retinas, block.lgn, block.start, row, block.lanes, block.inputs)
        return
    count = (own_rows - thread + sheet.threads - 1) // sheet.threads
    for n in range(count):
        own = thread + sheet.threads * (count - 1 - n if backwards else n)
        row = sheet.process + own * len(sheet.board)
        if stage == ACTIVATE:
            activate_row(sheet, own, sheet.drives[lane, own])
        elif stage == SETTLE:
            settle_row(sheet, excitatory, inhibitory, own, sheet.drives[lane, own], scratch)
        else:
            levels = sheet.board[sheet.process, own]
            for column in range(width if stage == LEARN else 0):
                if levels[column] > 0:
                    _learn(
                        sheet,
                        (afferent, excitatory, inhibitory),
                        block.inputs[lane],
                        own,
                        column,
                        scratch,
                    )
            column = 0 if stage == DRIVE or lane < WIDTH - 1 else width
            while column < width:
                if stage == DRIVE or levels[column] > 0:
                    column = drive_pair(
                        afferent, own, row, column, block.lanes, sheet.drives, scratch
                    )
                else:
                    column += 1


@inlined
def _learn(
    sheet: Sheet, fields: tuple[Field, ...], inputs: Floats, own: int, column: int, scratch: Floats
) -> None:
    row, level = sheet.process + own * len(sheet.board), sheet.board[sheet.process, own, column]
    unit, centres = own * len(sheet.marks) + column, fields[0].centres
    adapt_unit(
        fields[0], unit, inputs, centres[row] * inputs.shape[2] + centres[column], level, scratch
    )
    for field in fields[1:]:
        inset = sheet.margin - field.weights.shape[3] // 2
        corner = (row + inset) * sheet.activity.shape[1] + column + inset
        adapt_unit(field, unit, sheet.activity[None], corner, level, scratch)
