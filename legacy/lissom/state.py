"""What the units take and change. Ports share these types."""

from dataclasses import dataclass

from legacy.support.arrays import Floats, Ints


@dataclass
class Projection:
    """A square window of weights for each cortical unit, onto one or more source sheets.

    No weight is negative. One of 0 is no connection, and stays so: it lies outside the disc, or
    past the edge of the sheet, or has been pruned.
    """

    weights: Floats  # [row, column, sheet, window row, window column]
    centres: Ints  # the source row under each cortical row, and the same for columns
    source_width: int
    rate: float  # per connection
    strength: float

    @property
    def reach(self) -> int:
        return self.weights.shape[-1] // 2


@dataclass
class Cortex:
    afferent: Projection
    excitatory: Projection
    inhibitory: Projection
    lgn: Floats | None  # the centre-surround kernel, or None if the retina projects directly
    lower: float
    upper: float
    passes: int  # counting the first, which is afferent only

    @property
    def projections(self) -> tuple[Projection, Projection, Projection]:
        return self.afferent, self.excitatory, self.inhibitory

    @property
    def width(self) -> int:
        return len(self.afferent.centres)
