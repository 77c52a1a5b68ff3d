"""Comparing the data in two figures, artist by artist."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from synapshot.comparing import text
from synapshot.comparing.differences import Cause, Difference, InFigure, Places
from synapshot.comparing.parts import Parts, left_out
from synapshot.comparing.walk import Found
from synapshot.libraries import plots
from synapshot.libraries.plots import Artist, Figure
from synapshot.snapshots.model import PAGE

_ONE_OF = {plots.LINE: "point", plots.POINTS: "point", plots.BARS: "bar", plots.ARROWS: "arrow"}


def title(name: str, root: str) -> str:
    """Of a figure, from its name in `Effects.figures`."""
    if not name.startswith("/"):
        how, _, number = name.rpartition(" ")
        return f"figure {number} that is {how}"
    path, _, page = name.removeprefix(root + "/").partition(PAGE)
    return f"figure `{path}`" + (f", page {page}" if page else "")


def undated(name: str) -> str:
    return text.DATED.sub("0", name) if name.startswith("/") else name


def key(artist: Artist) -> tuple[int, str]:
    return artist.axes, f"{artist.kind} {artist.number}"


def place(figure: Figure, artist: Artist) -> str:
    """What follows the figure's title."""
    axes = f", axes {artist.axes}{_named(figure.titles[artist.axes])}" if artist.axes else ""
    return f"{axes}, {key(artist)[1]}{_named(artist.label)}"


def compare(
    parts: Parts, name: str, where: str, expected: Figure, actual: Figure, echoes: Sequence[Figure]
) -> Found:
    wanted, got, *again = ({key(a): a for a in one.artists} for one in (expected, actual, *echoes))
    for own, artist in (got | wanted).items():
        at = where + place(expected if own in wanted else actual, artist)
        if any((own in echo) != (own in wanted) for echo in again):
            found: Found = iter([left_out(at)])
        elif own in wanted and own in got:
            found = _values(parts, at, artist, got[own], [echo[own] for echo in again])
        else:
            found = iter([Difference(at, "is new" if own in got else "is missing", Cause.OUTPUT)])
        for item in found:
            yield dataclasses.replace(item, figure=InFigure(name, *own))
    yield from parts.plain_text(
        f"the text in {where}", expected.text, actual.text, [e.text for e in echoes]
    )
    for kind in dict.fromkeys(expected.unseen + actual.unseen):
        yield left_out(f"the {kind} in {where}", "which cannot be read")


def _values(
    parts: Parts, where: str, expected: Artist, actual: Artist, echoes: list[Artist]
) -> Found:
    noun, x = _ONE_OF.get(expected.kind), expected.values.get("x")

    def at(index: int) -> str:
        is_known = isinstance(x, np.ndarray) and x.ndim == 1 and index < len(x)
        return f"at {noun} {index}" + (f" (x = {np.asarray(x)[index]:.6g})" if is_known else "")

    if expected.values.keys() != actual.values.keys():
        names = (", ".join(one.values) for one in (expected, actual))
        yield Difference(where, "expected {}, got {}".format(*names), Cause.OUTPUT)
        return
    for name, values in expected.values.items():
        if any(name not in echo.values for echo in echoes):
            yield left_out(f"{where}, {name}")
            continue
        places = Places(f"{noun}s", at) if noun and np.ndim(values) == 1 else None
        again = [echo.values[name] for echo in echoes]
        yield from parts.one(f"{where}, {name}", values, actual.values[name], again, places)


def _named(label: str) -> str:
    return f' "{" ".join(label.split())[:40]}"' if label.strip() else ""
