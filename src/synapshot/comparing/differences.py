"""What comparing finds."""

import enum
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.comparing.tolerance import Bounds

Numbers = NDArray[Any]
NOTHING = "-"  # the side that lacks what the other has
_QUOTED = 3  # lines of text


class Cause(enum.Enum):
    STRUCTURE = enum.auto()  # a type, a shape, a length or a key
    DTYPE = enum.auto()
    FLOATS = enum.auto()
    EXACT = enum.auto()  # whole numbers, flags or text
    UNCHANGED = enum.auto()
    PRECISION = enum.auto()
    STREAM = enum.auto()
    NEW_ATTRIBUTE = enum.auto()
    FOREIGN = enum.auto()
    MEMORY = enum.auto()
    OUTPUT = enum.auto()
    UNWRITTEN = enum.auto()  # a file or a figure that is not there
    LEFT_OUT = enum.auto()  # no failure: it was not compared


@dataclass(frozen=True)
class Places:
    """Where the numbers of a pair stand, if an index does not say it."""

    noun: str  # for all of them
    at: Callable[[int], str]  # from a flat index, as `in line 3`
    lines: Callable[[int], tuple[str, str]] | None = None  # of text: the expected and the actual


@dataclass(frozen=True)
class InFigure:
    name: str
    axes: int
    artist: str = ""  # its kind and number


@dataclass(frozen=True)
class Error:
    """The largest of some numbers that pass. The two may be those of different numbers."""

    relative: float
    absolute: float
    where: str


@dataclass(frozen=True)
class Pair:
    """Numbers that should agree."""

    where: str
    expected: Numbers
    actual: Numbers
    slack: Numbers | None = None  # a further error that each may have
    places: Places | None = None
    bits: int | None = None  # the precision that they were computed in, if not their own
    is_output: bool = False
    figure: InFigure | None = None


@dataclass(frozen=True)
class Suspects:
    """The values of a pair that are outside their tolerance."""

    pair: Pair
    bounds: Bounds | None  # None if they must be equal
    count: int  # of a huge number, only the first are listed
    indices: NDArray[np.intp]
    expected: Numbers
    actual: Numbers
    error: Numbers
    allowed: Numbers

    def widened(self, more: Numbers) -> "Suspects":
        """Those that are still outside, when each is allowed so much more."""
        left = ~(self.error <= self.allowed + more) | np.isinf(self.error)
        lists = {
            name: getattr(self, name)[left] for name in ("indices", "expected", "actual", "error")
        }
        count = self.count - int(np.count_nonzero(~left))
        return replace(self, count=count, allowed=self.allowed[left], **lists)

    def place(self, index: int) -> str:
        if self.pair.places:
            return self.pair.places.at(index)
        return f"at {[int(i) for i in np.unravel_index(index, self.pair.expected.shape or 1)]}"

    def changed_lines(self, most: int) -> dict[str, tuple[str, str]]:
        """By place, if the numbers are in text."""
        found: dict[str, tuple[str, str]] = {}
        if lines := self.pair.places and self.pair.places.lines:
            for index in self.indices[: 100 * most]:
                if len(found) < most:
                    found.setdefault(self.place(index), lines(index))
        return found

    def describe(self) -> str:
        if not len(self.indices):
            return f"{self.count:,} values"
        whole, places = self.pair.expected, self.pair.places
        text = _contrast(self.expected[0], self.actual[0], self.allowed[0] if self.bounds else None)
        if not whole.ndim:
            return text
        found = [f"{self.count:,} of {whole.size:,} {places.noun if places else 'values'}"]
        found.append(f"first {self.place(self.indices[0])}: {text}")
        for expected, actual in self.changed_lines(_QUOTED).values():
            found += [f"- {expected}", f"+ {actual}"]
        return "\n".join(found)


@dataclass(frozen=True)
class Difference:
    """Where two outcomes part. With no `problem` they are close, but not identical."""

    where: str
    problem: str | None = None
    cause: Cause = Cause.STRUCTURE
    suspects: Suspects | None = None
    name: str = ""  # what a declaration would have to name, to accept it
    error: Error | None = None  # if it is close
    figure: InFigure | None = None
    sides: tuple[str, str] | None = None  # the expected and the actual, where they are no numbers

    @property
    def fails(self) -> bool:
        return self.problem is not None and self.cause is not Cause.LEFT_OUT

    @property
    def is_of_kind(self) -> bool:
        """Whether it is one that other draws, or chaos, would not make."""
        kinds = Cause.DTYPE, Cause.PRECISION, Cause.FOREIGN, Cause.NEW_ATTRIBUTE
        return self.cause in kinds


def verdict_of(differences: list[Difference]) -> str:
    if any(difference.fails for difference in differences):
        return "differs"
    return "close" if any(difference.problem is None for difference in differences) else "identical"


def unchecked_of(differences: Iterable[Difference]) -> tuple[str, ...]:
    """What was left out of the comparison, in words."""
    return tuple(one.problem or "" for one in differences if one.cause is Cause.LEFT_OUT)


def told_apart(first: Any, second: Any, least: int) -> tuple[str, str]:
    """Two floats with as many digits as it takes to see that they differ."""
    digits = next((n for n in range(least, 17) if f"{first:.{n}g}" != f"{second:.{n}g}"), 17)
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def largest(errors: Iterable[Error | None]) -> Error | None:
    if not (known := [error for error in errors if error]):
        return None
    worst = max(known, key=lambda error: (error.relative, error.absolute))
    return replace(worst, absolute=max(error.absolute for error in known))


def _contrast(expected: Any, actual: Any, allowed: float | None) -> str:
    if allowed is None:
        return f"expected {expected}, got {actual}"
    least = 3 if not 1e3 <= abs(expected) < 1e9 else 10
    old, new = told_apart(expected, actual, least)
    text = f"expected {old}, got {new}"
    if expected != 0 and np.isfinite(expected) and np.isfinite(actual):
        size = abs(complex(expected))
        error = abs(complex(actual) - complex(expected)) / size
        text += f" (relative error {error:.1e}, allowed {allowed / size:.1g})"
    return text
