"""The Gaussian model. Each thread keeps its own panels of eight columns in its cache.

The threads share only the three sheets' small spectra, and the sum of the STN. So that they meet
once a frame, a stage takes each panel through the pallidum of the last frame, the STN of this one,
and the striatum of the next.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from legacy.basal_ganglia.state import D1, D2, STN
from legacy.support.arrays import Bits, Floats, Ints
from refactored.numba_cpu.basal_ganglia.blurring import (
    Blur,
    analyse,
    join_pair,
    multiply,
    new_blur,
    split_pair,
    synthesise,
)
from refactored.numba_cpu.basal_ganglia.layers import Gains, output, pallidum, striatum, subthalamus
from refactored.numba_cpu.compiling import for_threads, kernel, thread_count
from refactored.numba_cpu.lanes import (
    WIDTH,
    aligned,
    load,
    load_some,
    store,
    store_some,
)

_CELLS_PER_THREAD = 2000


class Work(NamedTuple):
    """After the first four, each array has a row for each thread."""

    bounds: Ints  # where each thread's pairs of panels begin
    starts: Ints  # [panel]: its first column
    masks: Bits  # [panel]: the columns that are its own
    layers: Floats  # [panel, layer, cell]
    sent: Floats  # [D1's output, D2's output or the salience, cell of a panel]
    folded: Floats  # [parity, upper row, column of a panel]
    thin: Floats  # [sheet, side of a pair, cosine down, column of a panel]
    narrow: Floats  # [sheet, parity across, cosine down, own left column]
    shares: Floats  # [frame's parity, sheet, parity across, cosine down, cosine across]
    spectra: Floats  # the sum of all the threads' shares
    used: Ints  # [sheet, first or last]: the columns of `narrow` that are not all 0
    sums: Floats  # [frame's parity, 0]: its own part of the STN's


def run_blurred(gains: Gains, activity: Floats, frames: Floats, outputs: Floats) -> None:
    layers, rows, columns = activity.shape
    blur, half = new_blur(rows, columns), -(-columns // 2)
    lefts, rank = np.arange(0, half, WIDTH), 2 * blur.up.shape[2]
    starts = np.column_stack([lefts, columns - WIDTH - lefts]).ravel()
    held = starts[:, None] + np.arange(WIDTH)
    own = (held >= half) == np.arange(len(starts))[:, None] % 2
    threads = min(len(lefts), thread_count(rows * columns, _CELLS_PER_THREAD))
    spectra = (threads, 2, 3, 2, rank, blur.right.shape[1] * WIDTH)
    work = Work(
        bounds=np.arange(threads + 1) * len(lefts) // threads,
        starts=starts,
        masks=np.packbits(own, axis=1, bitorder="little").ravel(),
        layers=aligned((len(starts), layers, rows * WIDTH)),
        sent=aligned((threads, 3, rows * WIDTH)),
        folded=aligned((threads, 2, blur.up.shape[1], WIDTH)),
        thin=aligned((threads, 3, 2, rank, WIDTH)),
        narrow=aligned((threads, 3, 2, rank, (-(-len(lefts) // threads) | 1) * WIDTH)),
        shares=aligned(spectra),
        spectra=aligned(spectra),
        used=aligned((threads, 4, 2), np.int64),
        sums=aligned((threads, 2, WIDTH)),
    )
    by_columns = work.layers.reshape(len(starts), layers, rows, WIDTH).transpose(1, 2, 0, 3)
    by_columns[..., own] = activity[..., held[own]]
    _run(threads)(gains, blur, work, frames, outputs)
    activity[..., held[own]] = by_columns[..., own]


@for_threads
def _run(gains: Gains, blur: Blur, work: Work, frames: Floats, outputs: Floats) -> None:
    for now in range(-1, len(frames) + 1 if len(frames) else -1):
        for thread in prange(len(work.sums)):
            _stage(gains, blur, work, frames, outputs, now, np.int64(thread))


@kernel
def _stage(
    gains: Gains, blur: Blur, work: Work, frames: Floats, outputs: Floats, now: int, thread: int
) -> None:
    count, threads, low = len(frames), len(work.sums), work.bounds[thread]
    if now < 0:  # new memory is cleared by whichever thread first writes it, while the rest wait
        for sheet in outputs[thread * count // threads : (thread + 1) * count // threads]:
            sheet[0, 0] = 0.0
    this, other, coming = now & 1, ~now & 1, frames[min(now + 1, count - 1)]
    spectra, thin, used = work.spectra[thread], work.thin[thread], work.used[thread]
    for at in range(0, spectra[this].size, WIDTH):
        whole = load(work.shares[0, this], at)
        for peer in range(1, threads):
            whole = whole + load(work.shares[peer, this], at)
        store(spectra[this], at, whole)
    before = summed = 0.0
    for share in work.sums[:, other, 0]:
        before += share
    for sheet in range(3):
        used[sheet, 0], used[sheet, 1] = frames.shape[2], 0
    for pair in range(low, work.bounds[thread + 1]):
        for sheet in range(3):
            split_pair(blur, spectra[this if sheet == STN else other, sheet], pair, thin[sheet])
        for panel in range(2 * pair, 2 * pair + 2):
            if now > 0:
                _inhibit(gains, blur, work, before, outputs[now - 1], thread, panel)
            if 0 <= now < count:
                summed += _excite(gains, blur, work, coming, thread, panel)
            if now + 1 < count:
                _receive(gains, blur, work, coming, thread, panel)
        for sheet in range(3):
            join_pair(thin[sheet], work.narrow[thread, sheet], (pair - low) * WIDTH)
    work.sums[thread, this, 0] = summed
    _share(blur, work.narrow[thread], used, low * WIDTH, work.shares[thread, other])


@kernel
def _share(blur: Blur, narrow: Floats, used: Ints, column: int, shares: Floats) -> None:
    for sheet, parity, eight in np.ndindex(3, 2, blur.right.shape[1]):
        terms, right = (used[sheet, 0], used[sheet, 1]), blur.right[parity, eight, column:]
        multiply(narrow[sheet, parity], right, terms, shares[sheet, parity], eight * WIDTH)


@kernel
def _receive(gains: Gains, blur: Blur, work: Work, frame: Floats, thread: int, panel: int) -> None:
    (rows, columns), sent, used = frame.shape, work.sent[thread], work.used[thread]
    mask, column = work.masks[panel], (panel // 2 - work.bounds[thread]) * WIDTH
    salience, start = sent[STN], work.starts[panel]
    for row in range(rows):
        at = row * columns + start
        store(salience, row * WIDTH, load(frame, at) if mask == 255 else load_some(frame, at, mask))
    striatum(gains, work.layers[panel], salience, sent)
    for sheet in range(3):
        if analyse(blur, sent[sheet], work.folded[thread], work.thin[thread, sheet, panel & 1]):
            used[sheet, 0], used[sheet, 1] = min(used[sheet, 0], column), column + WIDTH


@kernel
def _excite(gains: Gains, blur: Blur, work: Work, soon: Floats, thread: int, panel: int) -> float:
    """Returns the sum of the STN's outputs."""
    salience, thin = work.sent[thread, STN], work.thin[thread, STN, panel & 1]
    synthesise(blur, thin, work.folded[thread], salience, soon, work.starts[panel])
    summed = subthalamus(gains, work.layers[panel], salience)
    for lane in range(WIDTH):
        if not work.masks[panel] >> lane & 1:
            for level in work.layers[panel, STN, lane::WIDTH]:
                summed -= output(level, STN)
    return summed


@kernel
def _inhibit(
    gains: Gains, blur: Blur, work: Work, summed: float, outputs: Floats, thread: int, panel: int
) -> None:
    (rows, columns), sent, start = outputs.shape, work.sent[thread], work.starts[panel]
    for sheet in (D1, D2):
        thin = work.thin[thread, sheet, panel & 1]
        synthesise(blur, thin, work.folded[thread], sent[sheet], outputs, start)
    pallidum(gains, summed, work.layers[panel], sent, sent[STN])
    mask, made = work.masks[panel], sent[STN]
    for row in range(rows):
        if mask == 255:
            store(outputs, row * columns + start, load(made, row * WIDTH))
        else:
            store_some(outputs, row * columns + start, load(made, row * WIDTH), mask)
