"""The axes in which two figures differ, thinned out and as JSON, for the report to draw."""

from typing import Any

import numpy as np

from synapshot.comparing import figures, summaries
from synapshot.comparing.differences import Difference, Numbers
from synapshot.libraries import plots
from synapshot.snapshots import bundles
from synapshot.snapshots.bundles import ArraySummary
from synapshot.snapshots.model import Effects

Picture = dict[str, Any]
_MOST, _ARTISTS = 4, 60
_POINTS, _PIXELS = 3000, 20_000


def of(failures: list[Difference], expected: Effects, actual: Effects, root: str) -> list[Picture]:
    by_axes: dict[tuple[str, int], list[Difference]] = {}
    for failure in failures:
        if failure.figure:
            by_axes.setdefault((failure.figure.name, failure.figure.axes), []).append(failure)
    found = []
    for (name, axes), own in list(by_axes.items())[:_MOST]:
        differing = {failure.figure.artist for failure in own if failure.figure}
        old, new = (_artists(side, name, axes, differing) for side in (expected, actual))
        title = figures.title(name, root) + f", axes {axes}" * bool(axes)
        found.append({"title": title, "expected": old, "actual": new})
    return found


def _artists(effects: Effects, name: str, axes: int, differing: set[str]) -> list[Picture]:
    drawn = effects.figures or {}
    namesakes = [other for other in drawn if figures.undated(other) == figures.undated(name)]
    if not (data := drawn.get(name) or (drawn[namesakes[0]] if len(namesakes) == 1 else None)):
        return []
    own = [artist for artist in bundles.unpack(data).artists if artist.axes == axes]
    kept = sorted(own, key=lambda artist: figures.key(artist)[1] not in differing)[:_ARTISTS]
    return [
        {
            "key": figures.key(artist)[1],
            "kind": artist.kind,
            "name": artist.label or figures.key(artist)[1],
            "differs": figures.key(artist)[1] in differing,
            "values": {key: _listed(values) for key, values in _thinned(artist).items()},
        }
        for artist in own
        if any(artist is one for one in kept)
    ]


def _thinned(artist: plots.Artist) -> dict[str, Numbers]:
    values = {
        name: one.sample if isinstance(one, ArraySummary) else one
        for name, one in artist.values.items()
    }
    if "z" in values and values["z"].ndim > 1:
        field = values["z"].mean(axis=2) if values["z"].ndim > 2 else values["z"]
        rows, columns = summaries.steps(field.shape, _PIXELS)
        return {"z": field[::rows, ::columns]}
    count = len(values.get("y", ()))
    along = {name: one for name, one in values.items() if one.shape == (count,)}
    if count <= _POINTS or "y" not in along:
        return along
    # The lowest and the highest of each stretch, so that a spike stays in view.
    y, size = np.nan_to_num(along["y"]), -(-2 * count // _POINTS)
    stretches = ((start, y[start : start + size]) for start in range(0, count, size))
    kept = sorted({start + int(i) for start, s in stretches for i in (s.argmin(), s.argmax())})
    return {name: one[kept] for name, one in along.items()}


def _listed(values: Numbers) -> Any:
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
