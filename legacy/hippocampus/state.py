"""What learning and tracking take and give. Ports share these types."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from legacy.support.arrays import Bits, Flags, Floats, Ints

# The senses begin with whiskers, colours, the light and the visual words.
WHISKERS, COLOURS, LIGHT, FIRST_WORD = slice(0, 3), slice(3, 6), 6, 7
WHISKER_PATTERNS = ((1, 1, 1), (0, 0, 0), (1, 0, 1))  # left, front, right
SMOOTHING = 0.02  # the subiculum's weight on the newest mismatch
WATCHED = 128  # tracking reports the activity of this many CA3 cells, at most


@dataclass
class Weights:
    """Rows are CA3 cells."""

    bias: Floats
    w_senses: Floats
    w_odometry: Floats
    w_recurrent: Any  # an array, or with --fan-in a scipy.sparse.csc_array

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.w_recurrent, np.ndarray)

    @property
    def draw_counts(self) -> list[int]:
        """The numbers that a learning step draws: one for senses-only, then four groups."""
        cells = self.w_recurrent.shape[1]
        return [1, cells, self.w_odometry.shape[1], self.w_senses.shape[1], cells]


@dataclass(frozen=True)
class Lesson:
    """One epoch of training input."""

    senses: Bits  # [step, cell]
    odometry: Bits  # [step, cell]
    ideal: Bits  # [state, cell]: the ideal CA3 activity in each of the agent's states
    previous: Ints  # [step]: the state one step earlier
    current: Ints

    def during(self, steps: slice) -> "Lesson":
        senses, odometry = self.senses[steps], self.odometry[steps]
        return Lesson(senses, odometry, self.ideal, self.previous[steps], self.current[steps])


@dataclass(frozen=True)
class Trip:
    """What the agent senses and believes that it did. It starts at the centre, facing east."""

    senses: Bits
    moved: Flags
    turn: Ints

    def during(self, steps: slice) -> "Trip":
        return Trip(self.senses[steps], self.moved[steps], self.turn[steps])


@dataclass
class Bearings:
    """What the agent believes between two steps of a trip."""

    previous: Bits  # CA3, as the next step's input
    threshold: float  # of the subiculum, above which CA3 trusts its senses alone
    place: int = 0
    heading: int = 0
    subiculum: float = 0.0


@dataclass(frozen=True)
class Circuit:
    """The fixed wiring around CA3."""

    ahead: Ints  # [place, heading]: the next place
    odometry: Bits  # [place, heading, light ahead, cell]
    block_inputs: Ints  # [block, input]: the sense cells that a dentate block sees
    block_words: Bits  # [block, winner, input]: those cells, as CA1 decodes them
    first_heading: int  # in the odometry; the place cells follow the four heading cells
    first_pattern: int  # in the senses; the blocks follow the three whisker patterns


@dataclass(frozen=True)
class Track:
    place: Ints
    heading: Ints
    subiculum: Floats
    senses_only: Flags
    activity: Bits  # [step, watched cell]


def empty_track(steps: int, cells: int) -> Track:
    return Track(
        np.zeros(steps, np.int64),
        np.zeros(steps, np.int64),
        np.zeros(steps),
        np.zeros(steps, np.bool_),
        np.zeros((steps, min(cells, WATCHED)), np.uint8),
    )


def resting(cells: int) -> Bits:
    """CA3 before the first step: only its last cell, which is always on as an input."""
    state = np.zeros(cells, np.uint8)
    state[-1] = 1
    return state
