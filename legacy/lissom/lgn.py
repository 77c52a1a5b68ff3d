"""The lateral geniculate nucleus."""

import numpy as np
from scipy import ndimage

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats


def relay(cortex: Cortex, retinas: Floats) -> Floats:
    """From [eye, row, column] to the cortex's input sheets: ON and then OFF, for each eye."""
    if cortex.lgn is None:
        return retinas.copy()
    margin = (retinas.shape[-1] - cortex.afferent.source_width) // 2
    sheets = []
    for retina in retinas:
        contrast = ndimage.correlate(retina, cortex.lgn)[margin:-margin, margin:-margin]
        sheets += [np.clip(contrast, 0, 1), np.clip(-contrast, 0, 1)]
    return np.array(sheets)
