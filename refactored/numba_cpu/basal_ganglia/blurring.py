"""The low-rank blur (see `blur_factors`), a panel of eight columns at a time.

Each cosine is even or odd about the middle row. So the even ones need only the sums of opposite
rows, and the odd ones their differences, which halves the two large products. Rows and columns
that are all 0, as most of the striatum's output is, are left out.
"""

from typing import NamedTuple

import numpy as np

from legacy.support.arrays import Floats, Ints
from refactored._shared.basal_ganglia import blur_matrices
from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.lanes import WIDTH, aligned, fma, load, nonzero, prefetch, splat, store

_ROWS = 5  # of a product, whose sums fit in the registers
Span = tuple[int, int]
Room = tuple[Floats, Floats]  # [cosine down, column] and [parity, upper row, column], of a panel


class Blur(NamedTuple):
    """The factors, padded with zeros. The cosines down the sheet are the even, and then the odd."""

    down: Floats  # [parity, cosine, upper row]
    up: Floats  # [parity, upper row, cosine]
    right: Floats  # [eight cosines across, column, cosine]
    left: Floats  # [panel, cosine across, column]
    ranks: Ints  # the cosines of each parity, without the padding


def _padded(array: Floats, *multiples: int) -> Floats:
    made = aligned(tuple(n + -n % m for n, m in zip(array.shape, multiples, strict=True)))
    made[tuple(map(slice, array.shape))] = array
    return made


def in_panels(matrix: Floats) -> Floats:
    """From [row, column] to [panel, row, column of the panel]."""
    return _padded(
        _padded(matrix, 1, WIDTH).reshape(len(matrix), -1, WIDTH).swapaxes(0, 1), 1, 1, 1
    )


def new_blur(rows: int, columns: int) -> Blur:
    (down, up, right, left), half = blur_matrices(rows, columns), -(-rows // 2)
    ranks = np.array([len(down) + 1, len(down)]) // 2
    down, up = (
        _padded(cosines[:, :half], 2 * _ROWS, 1).reshape(-1, 2, half).swapaxes(0, 1)
        for cosines in (down, up.T)
    )
    down[:, :, rows // 2 :] /= 2  # a middle row is its own opposite
    by_parity = _padded(down, 1, 1, 1), _padded(up.swapaxes(1, 2), 1, _ROWS, 1)
    return Blur(*by_parity, in_panels(_padded(right, WIDTH, 1)), in_panels(left), ranks)


@inlined
def _five_rows(a: Floats, row: int, b: Floats, terms: Span, out: Floats, at: int) -> None:
    s0 = s1 = s2 = s3 = s4 = splat(0.0)
    a0, a1, a2, a3, a4 = a[row], a[row + 1], a[row + 2], a[row + 3], a[row + 4]
    for k in range(max(0, terms[0]), terms[1]):
        x = load(b, k * WIDTH)
        s0, s1 = fma(splat(a0[k]), x, s0), fma(splat(a1[k]), x, s1)
        s2, s3 = fma(splat(a2[k]), x, s2), fma(splat(a3[k]), x, s3)
        s4 = fma(splat(a4[k]), x, s4)
    for n, summed in enumerate((s0, s1, s2, s3, s4)):
        store(out, (row + n) * out.shape[1] + at, summed)


@inlined
def multiply(a: Floats, b: Floats, terms: Span, out: Floats, at: int) -> None:
    """Eight columns of `out`, from `at`, become a @ b. Only the `terms` of each sum are not 0."""
    for row in range(0, len(a), _ROWS):
        _five_rows(a, row, b, terms, out, at)


@kernel
def analyse(blur: Blur, panel: Floats, folded: Floats, narrow: Floats, column: int) -> bool:
    """Fill the panel's columns of narrow[cosine down, column]. Returns whether any cell is on."""
    (_, rank, half), last = blur.down.shape, len(panel) - WIDTH
    even, odd, low, high = folded[0], folded[1], half, 0
    for row in range(half):
        upper, lower = load(panel, row * WIDTH), load(panel, last - row * WIDTH)
        store(even, row * WIDTH, upper + lower)
        store(odd, row * WIDTH, upper - lower)
        if nonzero(upper) | nonzero(lower):
            low, high = min(low, row), row + 1
    for parity in range(2):
        rows = narrow[parity * rank : (parity + 1) * rank]
        multiply(blur.down[parity], folded[parity], (low, high), rows, column)
    return high > 0


@kernel
def synthesise(
    blur: Blur, spectrum: Floats, number: int, room: Room, panel: Floats, soon: Floats
) -> None:
    """One panel of the blurred sheet, from spectrum[cosine down, cosine across].

    Meanwhile the same panel of the sheet `soon` is fetched from memory.
    """
    (_, rank, half), last, (narrow, folded) = blur.down.shape, len(panel) - WIDTH, room
    multiply(spectrum, blur.left[number], (0, blur.left.shape[1]), narrow, np.int64(0))
    for parity in range(2):
        rows, up, made = narrow[parity * rank :], blur.up[parity], folded[parity]
        for row in range(0, len(up), _ROWS):
            for ahead in range(parity * half + row, parity * half + row + _ROWS):
                prefetch(soon, ahead * soon.shape[1] + number * WIDTH)
            _five_rows(up, row, rows, (0, blur.ranks[parity]), made, np.int64(0))
    for at in range(0, half * WIDTH, WIDTH):
        even, odd = load(folded[0], at), load(folded[1], at)
        store(panel, at, even + odd)
        store(panel, last - at, even - odd)
