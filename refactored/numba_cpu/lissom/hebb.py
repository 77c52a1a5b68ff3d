"""Learning for one active unit."""

from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import kernel
from refactored.numba_cpu.lanes import (
    WIDTH,
    first,
    fma,
    load,
    load_some,
    prefetch,
    splat,
    store,
    store_some,
    total,
    where_positive,
)
from refactored.numba_cpu.lissom.layout import Field


@kernel
def adapt_unit(
    field: Field, unit: int, source: Floats, corner: int, level: float, scratch: Floats
) -> None:
    """`corner` is where the unit's window begins in source[sheet, row, column].

    The source is padded, and made by `aligned`, which leaves room to read a vector past its end.
    """
    _, _, sheets, side, _ = field.weights.shape
    (_, rows, pitch), count = source.shape, sheets * side * side
    start, whole, tail = unit * count, count & -WIDTH, first(count % WIDTH)
    # The window is laid out as the weights are. Each row's overrun is covered by the next row.
    for sheet in range(sheets):
        for dy in range(side):
            at, to = corner + (sheet * rows + dy) * pitch, (sheet * side + dy) * side
            for dx in range(0, side, WIDTH):
                prefetch(field.weights, start + to + dx)
                store(scratch, to + dx, load(source, at + dx))
    rate, old = splat(field.rate * level), load_some(field.weights, start + whole, tail)
    last = a = where_positive(old, fma(rate, load(scratch, whole), old))
    b = splat(0.0)
    for j in range(0, whole, WIDTH):
        old = load(field.weights, start + j)
        new = where_positive(old, fma(rate, load(scratch, j), old))
        store(scratch, j, new)
        a, b = b, a + new
    scale = splat(1 / total(a + b))
    for j in range(0, whole, WIDTH):
        prefetch(field.weights, start + count + j)  # an active unit's neighbour mostly is too
        store(field.weights, start + j, load(scratch, j) * scale)
    store_some(field.weights, start + whole, last * scale, tail)
