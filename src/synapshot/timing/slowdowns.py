"""Finding the commits at which a program became slower by more than the noise."""

import itertools
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

_RATIO, _CREEP = 1.2, 1.3  # from one commit to the next, and over several
_LEAST = 0.03  # seconds


class Slowdown(NamedTuple):
    since: int  # places in the series
    at: int
    ratio: float
    is_gradual: bool


def find(series: Sequence[Sequence[float]]) -> Iterator[Slowdown]:
    """From the seconds of each commit's runs. A commit that has none is passed over."""
    timed = [place for place, runs in enumerate(series) if runs]
    level = timed[:1]  # the commits since the last slowdown
    for before, place in itertools.pairwise(timed):
        fastest = min(level, key=lambda one: median(series[one]))
        for since, least in ((before, _RATIO), (fastest, _CREEP)):
            if _is_slower(series[since], series[place], least):
                ratio = median(series[place]) / median(series[since])
                yield Slowdown(since, place, ratio, since != before)
                level = []
                break
        level.append(place)


def _is_slower(old: Sequence[float], new: Sequence[float], ratio: float) -> bool:
    """Noise only ever adds time, so even the fastest run must be slower."""
    is_clear = min(new) > ratio * min(old) and min(new) > median(old) + _LEAST
    return is_clear and median(new) > ratio * median(old)
