"""The Gaussian model. Each thread keeps its own panels of eight columns in its cache.

The threads share only the three sheets' small spectra, and the sum of the STN.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from legacy.basal_ganglia.state import D1, D2, STN
from legacy.support.arrays import Floats, Ints
from refactored.numba_cpu.basal_ganglia.blurring import (
    Blur,
    analyse,
    in_panels,
    multiply,
    new_blur,
    synthesise,
)
from refactored.numba_cpu.basal_ganglia.layers import Gains, output, pallidum, striatum, subthalamus
from refactored.numba_cpu.compiling import for_threads, kernel, thread_count
from refactored.numba_cpu.lanes import (
    WIDTH,
    aligned,
    first,
    load,
    load_some,
    store,
    store_some,
)

_CELLS_PER_THREAD = 2000


class Work(NamedTuple):
    """After the first two, each array has a row for each thread."""

    bounds: Ints  # where each thread's panels begin
    layers: Floats  # [panel, layer, cell]
    sent: Floats  # [D1's output, D2's output or the salience, cell of a panel]
    folded: Floats  # [parity, upper row, column of a panel]
    thin: Floats  # [cosine down, column of a panel]
    narrow: Floats  # [sheet, cosine down, own column]
    shares: Floats  # [sheet, cosine down, cosine across]: its own columns' part of the spectra
    spectra: Floats
    used: Ints  # [sheet, first or last]: the columns of `narrow` that are not all 0
    sums: Floats  # [0]: its own part of the STN's


def run_blurred(gains: Gains, activity: Floats, frames: Floats, outputs: Floats) -> None:
    _, rows, columns = activity.shape
    blur, panels = new_blur(rows, columns), -(-columns // WIDTH)
    threads, rank = (
        min(panels, thread_count(rows * columns, _CELLS_PER_THREAD)),
        2 * blur.up.shape[2],
    )
    spectra = (threads, 3, rank, len(blur.right) * WIDTH)
    work = Work(
        bounds=np.arange(threads + 1) * panels // threads,
        layers=in_panels(activity.reshape(-1, columns)).reshape(panels, len(activity), -1),
        sent=aligned((threads, 3, rows * WIDTH)),
        folded=aligned((threads, 2, blur.up.shape[1], WIDTH)),
        thin=aligned((threads, rank, WIDTH)),
        narrow=aligned((threads, 3, rank, (-(-panels // threads) | 1) * WIDTH)),
        shares=aligned(spectra),
        spectra=aligned(spectra),
        used=aligned((threads, 4, 2), np.int64),
        sums=aligned((threads, WIDTH)),
    )
    _run(threads)(gains, blur, work, frames, outputs)
    by_rows = work.layers.reshape(panels, len(activity), rows, WIDTH).transpose(1, 2, 0, 3)
    activity[...] = by_rows.reshape(len(activity), rows, -1)[..., :columns]


@for_threads
def _run(gains: Gains, blur: Blur, work: Work, frames: Floats, outputs: Floats) -> None:
    for stage in range(-1, 2 * len(frames) + 1):
        for thread in prange(len(work.sums)):
            _stage(gains, blur, work, frames, outputs, stage, np.int64(thread))


@kernel
def _stage(
    gains: Gains, blur: Blur, work: Work, frames: Floats, outputs: Floats, stage: int, thread: int
) -> None:
    number = stage // 2
    if stage < 0:  # new memory is cleared by whichever thread first writes it, while the rest wait
        first_frame, threads = thread * len(frames), len(work.sums)
        for sheet in outputs[first_frame // threads : (first_frame + len(frames)) // threads]:
            sheet[0, 0] = 0.0
    elif stage % 2:
        _excite(gains, blur, work, frames[min(number + 1, len(frames) - 1)], thread)
    else:
        if number > 0:
            _inhibit(gains, blur, work, outputs[number - 1], thread)
        if number < len(frames):
            _receive(gains, blur, work, frames[number], thread)


@kernel
def _receive(gains: Gains, blur: Blur, work: Work, frame: Floats, thread: int) -> None:
    (rows, columns), sent, narrow = frame.shape, work.sent[thread], work.narrow[thread]
    low, high, salience, used = (
        work.bounds[thread],
        work.bounds[thread + 1],
        sent[STN],
        work.used[thread],
    )
    for sheet in range(3):
        used[sheet, 0], used[sheet, 1] = columns, 0
    for panel in range(low, high):
        mask, column = first(columns - panel * WIDTH), (panel - low) * WIDTH
        for row in range(rows):
            at = row * columns + panel * WIDTH
            store(
                salience,
                row * WIDTH,
                load(frame, at) if mask == 255 else load_some(frame, at, mask),
            )
        striatum(gains, work.layers[panel], salience, sent)
        for sheet in range(3):
            if analyse(blur, sent[sheet], work.folded[thread], narrow[sheet], column):
                used[sheet, 0], used[sheet, 1] = min(used[sheet, 0], column), column + WIDTH
    for sheet in range(3):
        terms, share = (used[sheet, 0], used[sheet, 1]), work.shares[thread, sheet]
        for across in range(len(blur.right)):
            multiply(narrow[sheet], blur.right[across, low * WIDTH :], terms, share, across * WIDTH)


@kernel
def _excite(gains: Gains, blur: Blur, work: Work, soon: Floats, thread: int) -> None:
    spectra, salience, summed = work.spectra[thread], work.sent[thread, STN], 0.0
    for at in range(0, spectra.size, WIDTH):
        whole = load(work.shares, at)
        for other in range(1, len(work.shares)):
            whole = whole + load(work.shares, other * spectra.size + at)
        store(spectra, at, whole)
    columns, room = soon.shape[1], (work.thin[thread], work.folded[thread])
    for panel in range(work.bounds[thread], work.bounds[thread + 1]):
        synthesise(blur, spectra[STN], panel, room, salience, soon)
        summed += subthalamus(gains, work.layers[panel], salience)
        for beyond in range(columns - panel * WIDTH, WIDTH):
            for level in work.layers[panel, STN, beyond::WIDTH]:
                summed -= output(level, STN)
    work.sums[thread, 0] = summed


@kernel
def _inhibit(gains: Gains, blur: Blur, work: Work, outputs: Floats, thread: int) -> None:
    (rows, columns), sent, summed = outputs.shape, work.sent[thread], 0.0
    room = work.thin[thread], work.folded[thread]
    for share in work.sums[:, 0]:
        summed += share
    for panel in range(work.bounds[thread], work.bounds[thread + 1]):
        for sheet in (D1, D2):
            synthesise(blur, work.spectra[thread, sheet], panel, room, sent[sheet], outputs)
        pallidum(gains, summed, work.layers[panel], sent, sent[STN])
        mask, made = first(columns - panel * WIDTH), sent[STN]
        for row in range(rows):
            at = row * columns + panel * WIDTH
            if mask == 255:
                store(outputs, at, load(made, row * WIDTH))
            else:
                store_some(outputs, at, load(made, row * WIDTH), mask)
