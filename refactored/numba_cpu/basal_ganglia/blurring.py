"""The low-rank blur (see `blur_factors`), a panel of eight columns at a time.

Each cosine is even or odd about the middle. So the even ones need only the sums of opposite rows
or columns, and the odd ones their differences, which halves every product. For that, each panel of
the left half is paired with its mirror image. Rows and columns that are all 0, as most of the
striatum's output is, are left out.
"""

import functools
from typing import NamedTuple

import numpy as np

from legacy.support.arrays import Floats, Ints
from refactored._shared.basal_ganglia import blur_factors
from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.lanes import (
    WIDTH,
    aligned,
    backwards,
    fma,
    load,
    nonzero,
    prefetch,
    splat,
    store,
)

_ROWS = 5  # of a product, whose sums fit in the registers
Span = tuple[int, int]


class Blur(NamedTuple):
    """The factors, padded with zeros. The cosines down the sheet are the even, and then the odd."""

    down: Floats  # [parity, cosine, upper row]
    up: Floats  # [parity, upper row, cosine]
    right: Floats  # [parity, eight cosines across, left column, cosine]
    left: Floats  # [parity, pair, cosine across, left column]
    ranks: Ints  # [down or across, parity]: the cosines, without the padding


def _padded(array: Floats, *multiples: int) -> Floats:
    made = aligned(tuple(n + -n % m for n, m in zip(array.shape, multiples, strict=True)))
    made[tuple(map(slice, array.shape))] = array
    return made


def _in_eights(matrices: Floats) -> Floats:
    """From [parity, row, column] to [parity, eight columns, row, column of the eight]."""
    split = _padded(matrices, 1, 1, WIDTH).reshape(*matrices.shape[:2], -1, WIDTH)
    return _padded(split.swapaxes(1, 2), 1, 1, 1, 1)


def _by_parity(cosines: Floats, multiple: int) -> Floats:
    """From [cosine, place] to [parity, cosine, place in the first half]."""
    half = -(-cosines.shape[1] // 2)
    return _padded(cosines[:, :half], 2 * multiple, 1).reshape(-1, 2, half).swapaxes(0, 1)


@functools.lru_cache(maxsize=4)
def new_blur(rows: int, columns: int) -> Blur:
    factors = (*blur_factors(rows), *blur_factors(columns))
    down, up = _by_parity(factors[0], _ROWS), _by_parity(factors[1].T, _ROWS)
    right, left = _by_parity(factors[2], 1), _by_parity(factors[3].T, 1)
    down[:, :, rows // 2 :] /= 2  # a middle row is its own opposite
    return Blur(
        down=_padded(down, 1, 1, 1),
        up=_padded(up.swapaxes(1, 2), 1, _ROWS, 1),
        right=_in_eights(_padded(right.swapaxes(1, 2), 1, WIDTH, 1)),
        left=_in_eights(left),
        ranks=np.array([[len(cosines) + 1, len(cosines)] for cosines in factors[::2]]) // 2,
    )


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
def analyse(blur: Blur, panel: Floats, folded: Floats, thin: Floats) -> bool:
    """Fill thin[cosine down, column of the panel]. Returns whether any cell is on."""
    (_, rank, half), last = blur.down.shape, len(panel) - WIDTH
    even, odd, low, high = folded[0], folded[1], half, 0
    for row in range(half):
        upper, lower = load(panel, row * WIDTH), load(panel, last - row * WIDTH)
        store(even, row * WIDTH, upper + lower)
        store(odd, row * WIDTH, upper - lower)
        if nonzero(upper) | nonzero(lower):
            low, high = min(low, row), row + 1
    for parity in range(2):
        multiply(blur.down[parity], folded[parity], (low, high), thin[parity * rank :], np.int64(0))
    return high > 0


@kernel
def join_pair(thin: Floats, narrow: Floats, column: int) -> None:
    """From thin[side, cosine down, column] to narrow[parity across, cosine down, left column]."""
    for row in range(thin.shape[1]):
        near, far = load(thin[0], row * WIDTH), backwards(load(thin[1], row * WIDTH))
        store(narrow[0], row * narrow.shape[2] + column, near + far)
        store(narrow[1], row * narrow.shape[2] + column, near - far)


@kernel
def split_pair(blur: Blur, spectrum: Floats, pair: int, thin: Floats) -> None:
    """From spectrum[parity, cosine down, cosine across] to thin[side, cosine down, column]."""
    for parity in range(2):
        terms = (0, blur.ranks[1, parity])
        multiply(spectrum[parity], blur.left[parity, pair], terms, thin[parity], np.int64(0))
    for at in range(0, thin[0].size, WIDTH):
        even, odd = load(thin[0], at), load(thin[1], at)
        store(thin[0], at, even + odd)
        store(thin[1], at, backwards(even - odd))


@kernel
def synthesise(
    blur: Blur, thin: Floats, folded: Floats, panel: Floats, soon: Floats, column: int
) -> None:
    """One panel of the blurred sheet. Meanwhile that `column` of `soon` is fetched from memory."""
    (_, rank, half), last = blur.down.shape, len(panel) - WIDTH
    for parity in range(2):
        rows, up, made = thin[parity * rank :], blur.up[parity], folded[parity]
        for row in range(0, len(up), _ROWS):
            for ahead in range(parity * half + row, parity * half + row + _ROWS):
                prefetch(soon, ahead * soon.shape[1] + column)
            _five_rows(up, row, rows, (0, blur.ranks[0, parity]), made, np.int64(0))
    for at in range(0, half * WIDTH, WIDTH):
        even, odd = load(folded[0], at), load(folded[1], at)
        store(panel, at, even + odd)
        store(panel, last - at, even - odd)
