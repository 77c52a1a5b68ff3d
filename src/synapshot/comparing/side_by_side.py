"""Differences as old values beside new ones, for whoever reviews a change."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from synapshot.comparing.differences import Difference, Suspects, told_apart

_VALUES = 4  # of an array


class Row(NamedTuple):
    """With no sides, it is only a remark."""

    where: str
    sides: tuple[str, str] | None = None


def rows(differences: list[Difference], most: int) -> list[Row]:
    """Of so many places, and in a text, of half as many lines."""
    failures = [difference for difference in differences if difference.fails]
    found = [row for one in failures[:most] for row in _rows(one, most // 2)]
    if len(failures) > most:
        found.append(Row(f"and {len(failures) - most:,} more places"))
    return found


def _rows(difference: Difference, most: int) -> Iterator[Row]:
    where = difference.where.replace(" after the call", "")
    if difference.suspects:
        yield from _values(where, difference.suspects, most)
    elif difference.sides:
        yield Row(where, difference.sides)
    else:
        yield Row(f"{where}: {difference.problem}")


def _values(where: str, suspects: Suspects, most: int) -> Iterator[Row]:
    pair = suspects.pair
    if not pair.expected.ndim:
        yield Row(where, _sides(suspects.expected[0], suspects.actual[0]))
        return
    noun = pair.places.noun if pair.places else "values"
    yield Row(f"{where}: {suspects.count:,} of {pair.expected.size:,} {noun}{_extent(suspects)}")
    if lines := suspects.changed_lines(most):
        yield from (Row(f"  {place}", sides) for place, sides in lines.items())
        return
    # The first ones, and the one that has moved the furthest.
    shown = {*range(min(most - 1, _VALUES, len(suspects.indices))), int(suspects.error.argmax())}
    for n in sorted(shown):
        sides = _sides(suspects.expected[n], suspects.actual[n])
        yield Row(f"  {suspects.place(suspects.indices[n])}", sides)


def _extent(suspects: Suspects) -> str:
    finite = suspects.error[np.isfinite(suspects.error)]
    return f", by up to {finite.max():.3g}" if finite.size else ""


def _sides(old: Any, new: Any) -> tuple[str, str]:
    if not isinstance(old, np.inexact) or not isinstance(new, np.inexact):
        return str(old), str(new)
    return told_apart(old, new, least=6)
