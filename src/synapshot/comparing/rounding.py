"""How much of a value's error is rounding, judged from other runs of the legacy code.

A run in which a threshold flips is another computation, and must excuse nothing. Each estimate
has its own way to tell such a jump from rounding.
"""

import numpy as np

from synapshot.comparing.arrays import errors, sizes
from synapshot.comparing.differences import Numbers, Suspects
from synapshot.comparing.tolerance import Bounds
from synapshot.snapshots.model import Frozen

# By bits: the most that counts as rounding, relative to the value itself, and to a typical one.
_OF_ITSELF = {16: 1e-1, 32: 1e-3, 64: 1e-5}
_OF_TYPICAL = {16: 1e-2, 32: 3e-5, 64: 1e-12}
# How many times each estimate a port may be off. Short floats have few digits to spare.
_DIRECTED = {16: 2, 32: 2, 64: 16}
_SLOPE, _OWN_ERROR = 32, 8


def typical_size(*tables: Frozen) -> float:
    """The size of the terms that may have cancelled. A mask value is too rare a value to set it."""
    found = [0.0]
    for table in tables:
        values = (
            *table.roots.values(),
            *(v for node in table.nodes[:1000] for v in node.values[:100]),
        )
        scalars = np.array([value for value in values if isinstance(value, float)])
        for array in (scalars, *(a for a in table.arrays[:1000] if a.dtype.kind in "fc")):
            found.append(typical_of(array))
    return max(found)


def typical_of(array: Numbers) -> float:
    distinct = np.unique(sizes(array.flat[:: max(1, array.size // 1000)]))
    distinct = distinct[distinct > 0]
    middle = float(distinct[(len(distinct) - 1) // 2]) if len(distinct) else 0.0
    return middle if len(distinct) > 2 else min(middle, 1.0)


def directed(suspects: Suspects, up: Numbers, down: Numbers, typical: float) -> Numbers:
    """From runs that rounded every operation up, and down."""
    assert suspects.bounds
    return _DIRECTED[suspects.bounds.bits] * _if_slight(suspects, errors(up, down), typical)


def own_error(suspects: Suspects, plain: Numbers, precise: Numbers, typical: float) -> Numbers:
    """From a run in a higher precision."""
    return _OWN_ERROR * _if_slight(suspects, errors(precise, plain), typical)


def slope(
    suspects: Suspects, plus: Numbers, minus: Numbers, step: float, moved: Numbers | None
) -> Numbers:
    """From inputs that moved both ways by a relative `step`, of many rounding errors.

    Scaling the answer back down to one rounding error shrinks any jump with it. `moved` is how far
    the values themselves were moved, if they are state: that part is no sensitivity.
    """
    assert suspects.bounds
    wide = np.promote_types(plus.dtype, "f8")
    across = plus.astype(wide) - minus
    bend = abs(plus.astype(wide) + minus - 2 * suspects.expected.astype(wide))
    smooth = np.isfinite(across) & (bend <= abs(across) / 4)
    size = abs(across) if moved is None else np.minimum(abs(across), abs(across - moved))
    return np.where(smooth, _SLOPE * size / (2 * step) * suspects.bounds.epsilon, 0)


MARKS = 1 / 16, 2**12  # for `absorbed`, as shares of each value's error


def absorbed(
    suspects: Suspects, small: Numbers, large: Numbers, sign: int, typical: float
) -> Numbers:
    """For state whose terms cancel exactly, so that nothing moves it: w + r - r.

    It is started a little off, by each of `MARKS`. If the large mark comes through and the small
    one is lost, then the sum passes through terms whose rounding is as large as the error.
    """
    with np.errstate(all="ignore"):
        faint, clear = (
            (end - suspects.expected) / (sign * mark * suspects.error)
            for end, mark in zip((small, large), MARKS, strict=True)
        )
    lost = (abs(clear) > 0) & (abs(clear) < 16) & (abs(faint - clear) > abs(clear) / 2)
    cancelled = suspects.error > 1e-3 * sizes(suspects.expected)
    return _if_slight(suspects, np.where(lost & cancelled, suspects.error, 0), typical)


def _if_slight(suspects: Suspects, spread: Numbers, typical: float) -> Numbers:
    bounds = suspects.bounds
    assert bounds
    typical = max(typical, typical_of(suspects.pair.expected))
    spread = spread * _coarser(bounds, suspects)
    most = np.maximum(
        _OF_ITSELF[bounds.bits] * sizes(suspects.expected), _OF_TYPICAL[bounds.bits] * typical
    )
    return np.where(spread <= most, spread, 0)


def _coarser(bounds: Bounds, suspects: Suspects) -> float:
    """A port with a declared precision rounds so many times as coarsely as the legacy code."""
    own = suspects.pair.bits or min(64, np.finfo(suspects.expected.dtype).bits)
    return bounds.epsilon / float(np.finfo(f"f{own // 8}").eps)
