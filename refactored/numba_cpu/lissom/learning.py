"""Whole presentations in one compiled loop. Only active units learn."""

from collections.abc import Callable

import numpy as np
from numba import prange

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from refactored._shared.arrays import in_place, packed, require_shape
from refactored._shared.lissom import check_source, padded, relay_kernel
from refactored.numba_cpu.compiling import threaded
from refactored.numba_cpu.lanes import WIDTH, aligned
from refactored.numba_cpu.lissom import engine
from refactored.numba_cpu.lissom.hebb import adapt_unit
from refactored.numba_cpu.lissom.layout import Field, as_field, laid_out


def train(cortex: Cortex, retinas: Floats) -> Floats:
    return train_part(cortex, retinas)


def train_traced(cortex: Cortex, retinas: Floats) -> Floats:
    train_part(
        cortex, retinas, trace=(trace := np.zeros((len(retinas), cortex.width, cortex.width)))
    )
    return trace


def train_part(
    cortex: Cortex,
    retinas: Floats,
    process: int = 0,
    processes: int = 1,
    connect: Callable[[Floats], int] = lambda board: 0,
    trace: Floats | None = None,
) -> Floats:
    """`connect` gives the address of a function that fills in the other processes' activity."""
    lgn, start = relay_kernel(cortex, retinas)
    block = engine.new_block(cortex, lgn, start, *retinas.shape[1:3])
    with laid_out(cortex, True, process, processes) as model:
        stages, sheet = engine.training(cortex.passes, len(retinas)), model[0]
        engine.perform(model, stages, block, retinas, connect(sheet.board), trace)
    inner = slice(sheet.margin, sheet.margin + cortex.width)
    return sheet.activity[inner, inner].copy()


def adapt(projection: Projection, source: Floats, activity: Floats) -> None:
    check_source(projection, source)
    require_shape("activity", activity, *projection.weights.shape[:2])
    wide = padded(source, projection.reach)
    (readable := aligned(wide.shape))[...] = wide
    with in_place(projection.weights) as (weights,):
        _adapt(as_field(projection, weights), readable, packed(activity))


@threaded
def _adapt(field: Field, source: Floats, activity: Floats) -> None:
    rows, width = activity.shape
    for row in prange(rows):
        scratch = np.empty(field.weights[0, 0].size + 2 * WIDTH)
        for column in range(width):
            if activity[row, column] > 0:
                corner = field.centres[row] * source.shape[2] + field.centres[column]
                unit = np.int64(row) * width + column
                adapt_unit(field, unit, source, corner, activity[row, column], scratch)
