"""The choices that make one candidate, and what can stand in its way."""

import ast
import enum
from dataclasses import dataclass, field

from synapshot.drafting.observing import Trace

Spot = tuple[str, int, int, str]  # a file, a line, a column and a kind of node


def spot(trace: Trace, node: ast.AST) -> Spot:
    return trace.file, vars(node)["lineno"], vars(node)["col_offset"], type(node).__name__


class Obstacle(Exception):
    def __init__(self, problem: str, advice: str = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.advice = advice or "Move it out of the hot loop, or use numbers and arrays there."
        self.at: Spot | None = None


@dataclass(frozen=True)
class Style:
    fused: bool = False  # array expressions become loops
    quick: bool = False  # Numba's own maths, which rounds differently from NumPy's
    threads: bool = False

    def __str__(self) -> str:
        words = {"fused": self.fused, "Numba's maths": self.quick, "threads": self.threads}
        return ", ".join(word for word, is_on in words.items() if is_on) or "plain"


class Whole(enum.IntEnum):
    """A kernel holds a variable of integers and floats as floats. Which come back as integers?"""

    NONE = 0
    ASSIGNED = 1  # whole values, of a variable that the kernel assigns integers to
    ALSO_UNASSIGNED = 2  # and integers that the kernel seems to have left alone


@dataclass
class Plan:
    """What compiling and checking have taught. Every candidate starts from it."""

    escaped: set[Spot] = field(default_factory=set)  # statements that call back into Python
    dropped: set[Spot] = field(default_factory=set)  # branches that raise, by their first statement
    reached: set[Spot] = field(default_factory=set)  # branches that a snapshot turned out to take
    split: dict[Spot, Obstacle] = field(default_factory=dict)  # loops that stay in Python, and why
    cautious: bool = False  # whether every branch that was not seen is dropped
    whole: Whole = Whole.ALSO_UNASSIGNED
    lean: bool = True  # whether helpers that make no array may skip counting references
    raising: bool = True  # whether a division by zero may raise
