"""Figures as plain data, and the way from a plotting library to whoever judges them."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

How = Literal["saved", "shown", "left open"]
WINDOWS = "SYNAPSHOT_WINDOWS"  # "1" or "0": whether showing figures closes them, as windows do
LINE, POINTS, BARS, IMAGE, CONTOURS = "line", "points", "bars", "image", "contours"
ARROWS, SHAPES = "arrows", "shapes"


@dataclass(frozen=True)
class Artist:
    axes: int  # from 1. The figure itself is 0.
    kind: str
    number: int  # among those of its kind in its axes, from 1
    label: str
    values: Mapping[str, Any]  # arrays, by names such as `x` and `y`


@dataclass(frozen=True)
class Figure:
    artists: list[Artist]
    titles: list[str]  # of the figure, and then of each axes
    text: str  # all that is written on it, but for the numbers on its ticks
    unseen: list[str]  # what it holds that cannot be read


@dataclass(frozen=True)
class Plot:
    """A figure that the program has just put out."""

    how: How
    identity: int
    read: Callable[[int], Figure]  # with only what was made since that `moment`
    destination: object = None  # a path, or a stream
    is_page: bool = False  # of a file that holds several
    closes: bool = False  # whether the user closes its window before the program goes on


moment = itertools.count(1).__next__
listeners: list[Callable[[Plot], None]] = []
at_end: list[Callable[[], None]] = []  # of the program


def tell(plot: Plot) -> None:
    for listener in listeners:
        listener(plot)
