"""The arrays that the kernels work on. The weights are the model's own, changed in place."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Flags, Floats, Indices, Ints
from refactored._shared.arrays import in_place, packed
from refactored._shared.lissom import check_cortex
from refactored.numba_cpu.compiling import thread_count
from refactored.numba_cpu.lanes import WIDTH, aligned

_WEIGHTS_PER_THREAD = 100_000
SPILL = 2 * WIDTH  # the most cells that a vector reaches beyond a unit's window


class Field(NamedTuple):
    weights: Floats  # [own row, column, sheet, window row, window column]
    centres: Ints
    rate: float
    strength: float


class Sheet(NamedTuple):
    """Process p of n owns rows p, p + n, ..., which spreads blobs of activity evenly."""

    lower: float
    upper: float
    passes: int
    process: int
    threads: int
    margin: int  # of zeros around `activity`, which is a whole number of vectors
    drives: Floats  # [presentation of the block, own row, column]
    board: Floats  # [process, own row, column]: the activity that a pass has just made
    activity: Floats
    marks: Flags  # [row, strip of 8 columns]: whether any cell is active
    tally: Indices  # the marks above and to the left of each place
    listed: Indices  # [strip, n]: its marked rows, in order
    windows: Floats  # [lateral projection, cell]: SPILL zeros, a window's row of ones, and zeros
    scratch: Floats  # [thread, weight or column]


def as_field(projection: Projection, weights: Floats) -> Field:
    centres = packed(projection.centres, np.int64)
    return Field(weights, centres, float(projection.rate), float(projection.strength))


@contextlib.contextmanager
def laid_out(
    cortex: Cortex, changes: bool, process: int = 0, processes: int = 1
) -> Iterator[tuple[Sheet, Field, Field, Field]]:
    check_cortex(cortex)
    width, given = cortex.width, [projection.weights for projection in cortex.projections]
    if len(given[0]) != len(range(process, width, processes)):
        raise ValueError(f"the weights have {len(given[0])} rows for a cortex of width {width}")
    reaches = np.array([cortex.excitatory.reach, cortex.inhibitory.reach])
    near, groups = int(reaches.max()) // WIDTH + 1, -(-width // WIDTH)
    margin = near * WIDTH
    inside = abs(np.arange(-SPILL, 2 * margin + SPILL) - reaches[:, None]) <= reaches[:, None]
    threads = thread_count(sum(array.size for array in given), _WEIGHTS_PER_THREAD)
    largest = max(width, *(math.prod(array.shape[2:]) for array in given))
    sheet = Sheet(
        *(float(cortex.lower), float(cortex.upper), int(cortex.passes), process, threads, margin),
        drives=aligned((WIDTH, len(given[0]), groups * WIDTH)),
        board=aligned((processes, -(-width // processes), groups * WIDTH)),
        activity=aligned((width + 2 * margin, groups * WIDTH + 2 * margin)),
        marks=np.zeros((width, groups), np.bool_),
        tally=np.zeros((width + 1, groups + 1), np.int32),
        listed=np.zeros((groups, width), np.int32),
        windows=inside.astype(np.float64),
        scratch=aligned((threads, (largest // WIDTH + 3) * WIDTH)),
    )
    sheet.drives[..., width:] = -np.inf
    with in_place(*given) if changes else contextlib.nullcontext(map(packed, given)) as working:
        afferent, excitatory, inhibitory = map(as_field, cortex.projections, working)
        yield sheet, afferent, excitatory, inhibitory
