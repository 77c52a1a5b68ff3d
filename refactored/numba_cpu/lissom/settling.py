"""The response to one input. `afferent` and `lateral` say why it is fast."""

import numpy as np

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored._shared.arrays import require_shape
from refactored._shared.lissom import check_source, padded
from refactored.numba_cpu.lissom import engine
from refactored.numba_cpu.lissom.layout import laid_out


def first_activation(
    cortex: Cortex, inputs: Floats, process: int = 0, processes: int = 1
) -> tuple[Floats, Floats]:
    """With several processes, the result has this one's rows."""
    check_source(cortex.afferent, inputs)
    block = engine.new_block(cortex, np.ones((1, 1)), 0, 0, 0)
    block.lanes[..., 0] = padded(inputs, cortex.afferent.reach)
    with laid_out(cortex, False, process, processes) as model:
        engine.perform(model, [(engine.DRIVE, 0), (engine.ACTIVATE, 0)], block)
    drive = model[0].drives[0, :, : cortex.width].copy()
    return drive, model[0].board[process, : len(drive), : cortex.width].copy()


def settle(cortex: Cortex, drive: Floats, activity: Floats) -> Floats:
    require_shape("drive", drive, cortex.width, cortex.width)
    require_shape("activity", activity, cortex.width, cortex.width)
    with laid_out(cortex, changes=False) as model:
        sheet = model[0]
        sheet.drives[0, :, : cortex.width], sheet.board[0, :, : cortex.width] = drive, activity
        engine.perform(model, engine.settling(cortex.passes, 0))
    return sheet.board[0, :, : cortex.width].copy()
