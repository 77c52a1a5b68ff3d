"""Sheets, connection fields and starting weights, as in Topographica's LISSOM models.

The cortex is a square of side 1. Radii are in that unit, and a density is cells per unit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Flags, Floats

AFFERENT_RADIUS, EXCITATORY_RADIUS, INHIBITORY_RADIUS = 0.27083, 0.10417, 0.22917
AFFERENT_RATE, EXCITATORY_RATE, INHIBITORY_RATE = 0.9590, 2.55528, 1.80873  # for a whole field
# From one sheet to the next. The sources give none. These keep the two about equally active.
FORWARD_RADIUS, FORWARD_STRENGTH = INHIBITORY_RADIUS, 4.0
_LGN_RADIUS, _LGN_GAIN, _LGN_SIGMAS = 0.375, 2.33, (0.036925, 0.1477)


@dataclass(frozen=True)
class Anatomy:
    width: int = 48
    eyes: int = 1
    lgn: bool = True
    density: int = 24  # of the retina and the LGN

    @property
    def retina_width(self) -> int:
        return self.density * (9 if self.lgn else 6) // 4

    @property
    def sheets(self) -> int:
        return self.eyes * (2 if self.lgn else 1)

    @property
    def thresholds(self) -> tuple[float, float]:
        return (0.083, 0.633) if self.lgn else (0.1, 0.65)

    @property
    def nbytes(self) -> int:
        return self._bytes_with(self.sheets * (2 * reach(AFFERENT_RADIUS, self.density) + 1) ** 2)

    @property
    def higher_nbytes(self) -> int:
        return self._bytes_with((2 * reach(FORWARD_RADIUS, self.width) + 1) ** 2)

    def _bytes_with(self, afferent: int) -> int:
        sides = [2 * reach(r, self.width) + 1 for r in (EXCITATORY_RADIUS, INHIBITORY_RADIUS)]
        return 8 * self.width**2 * (afferent + sides[0] ** 2 + sides[1] ** 2)


def reach(radius: float, density: int) -> int:
    """A field's half-width in cells.

    Where radius * density is a whole number, Topographica's rounding of a cell's position to ten
    places decides, and its recordings depend on that: the LGN's 0.375 * 24 gives 8.
    """
    return max(1, math.floor((round(0.5 / density, 10) + radius) * density - 0.5))


def disc(half_width: int) -> Flags:
    offsets = np.arange(-half_width, half_width + 1)
    return offsets[:, None] ** 2 + offsets**2 <= (half_width + 0.5) ** 2


def normalise(weights: Floats) -> None:
    weights /= weights.sum(axis=(2, 3, 4), keepdims=True)


def centre_surround(density: int) -> Floats:
    half_width = reach(_LGN_RADIUS, density)
    offsets = np.arange(-half_width, half_width + 1) / density
    squared = offsets[:, None] ** 2 + offsets**2
    centre, surround = (np.exp(-squared / (2 * s**2)) * disc(half_width) for s in _LGN_SIGMAS)
    return _LGN_GAIN * (centre / centre.sum() - surround / surround.sum())


def _projector(rng: np.random.RandomState, width: int, rows: range) -> Callable[..., Projection]:
    def projection(
        radius: float, rate: float, strength: float, density: int, margin: int = 0, sheets: int = 1
    ) -> Projection:
        half_width, source_width = reach(radius, density), density + 2 * margin
        positions = (2 * np.arange(width) + 1) * density / (2 * width) + margin
        centres = positions.astype(np.int64)
        cells = centres[:, None] + np.arange(-half_width, half_width + 1)
        inside = (cells >= 0) & (cells < source_width)
        envelope = np.exp(-(((cells + 0.5 - positions[:, None]) / density / radius) ** 2) / 2)
        weights = np.zeros((len(rows), width, sheets, *disc(half_width).shape))
        for sheet, row in np.ndindex(sheets, width):
            exists = inside[row, :, None] & inside[:, None, :]
            fields = np.zeros(exists.shape)
            fields[exists] = rng.uniform(size=exists.sum())
            if row in rows:
                fields *= envelope[row, :, None] * envelope[:, None, :] * disc(half_width)
                weights[rows.index(row), :, sheet] = fields / fields.sum((1, 2), keepdims=True)
        normalise(weights)
        per_connection = float(rate / sheets / disc(half_width).sum())
        return Projection(weights, centres, source_width, per_connection, strength)

    return projection


def _laterals(projection: Callable[..., Projection], width: int) -> tuple[Projection, Projection]:
    return (
        projection(EXCITATORY_RADIUS, EXCITATORY_RATE, 0.9, width),
        projection(INHIBITORY_RADIUS, INHIBITORY_RATE, -0.9, width),
    )


def new_cortex(anatomy: Anatomy, seed: int, rows: range | None = None) -> Cortex:
    """Seed 0 gives Topographica's weights. With `rows`, only those rows of the cortex are kept."""
    rng, width, density = np.random.RandomState((500, 500 + seed)), anatomy.width, anatomy.density
    projection = _projector(rng, width, range(width) if rows is None else rows)
    return Cortex(
        projection(AFFERENT_RADIUS, AFFERENT_RATE, 1.0, density, density // 4, anatomy.sheets),
        *_laterals(projection, width),
        centre_surround(density) if anatomy.lgn else None,
        *anatomy.thresholds,
        passes=9,
    )


def higher_cortex(anatomy: Anatomy, seed: int, layer: int) -> Cortex:
    """A sheet like the first, whose input is the settled activity of the one below it."""
    rng, width = np.random.RandomState((500, 500 + seed, layer)), anatomy.width
    projection = _projector(rng, width, range(width))
    afferent = projection(FORWARD_RADIUS, AFFERENT_RATE, FORWARD_STRENGTH, width)
    return Cortex(afferent, *_laterals(projection, width), None, *anatomy.thresholds, passes=9)
