"""The papers' pictures: activity, weights and maps, before and after training."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from legacy.lissom.maps import Maps, pinwheels
from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from legacy.support.pictures import figure, show

_SAMPLED = 7  # units along a side, in the picture of the weights


@dataclass(frozen=True)
class Portrait:
    age: int
    retina: Floats
    first: Floats
    settled: Floats
    maps: Maps


def draw(folder: Path, cortex: Cortex, before: Portrait, after: Portrait) -> None:
    _activity(folder / "activity.png", before, after)
    _weights(folder / "weights.png", cortex)
    _orientation(folder / "orientation.png", before, after)
    if after.maps.dominance is not None:
        _dominance(folder / "dominance.png", before, after)


def _activity(path: Path, *portraits: Portrait) -> None:
    made, axes = figure(2, 3, (9, 6.2))
    for row, portrait in zip(axes, portraits, strict=True):
        panels = {"retina": portrait.retina, "first activation": portrait.first}
        for panel, (title, sheet) in zip(
            row, (panels | {"settled": portrait.settled}).items(), strict=True
        ):
            show(panel, sheet, title, vmin=0, vmax=1)
        row[0].set_ylabel(f"after {portrait.age:,} presentations")
    made.savefig(path)


def _mosaic(projection: Projection, signs: Floats) -> Floats:
    chosen = np.unique(np.linspace(0, len(projection.centres) - 1, _SAMPLED + 2).astype(int))[1:-1]
    fields = np.einsum("rcsyx,s->rycx", projection.weights[np.ix_(chosen, chosen)], signs)
    fields /= abs(fields).max(axis=(1, 3), keepdims=True)
    framed = np.pad(fields, [(0, 0), (0, 1), (0, 0), (0, 1)], constant_values=np.nan)
    return framed.reshape(len(chosen) * framed.shape[1], -1)[:-1, :-1]


def _afferent(panel: Any, cortex: Cortex) -> None:
    signs = np.resize(
        [1.0] if cortex.lgn is None else [1.0, -1.0], cortex.afferent.weights.shape[2]
    )
    title = "afferent" if cortex.lgn is None else "afferent: ON (red) less OFF (blue)"
    show(panel, _mosaic(cortex.afferent, signs), title, cmap="RdBu_r", vmin=-1, vmax=1)


def _weights(path: Path, cortex: Cortex) -> None:
    made, ((afferent, excitatory, inhibitory),) = figure(1, 3, (13, 4.8))
    _afferent(afferent, cortex)
    show(excitatory, _mosaic(cortex.excitatory, np.ones(1)), "excitatory", cmap="magma", vmin=0)
    show(inhibitory, _mosaic(cortex.inhibitory, np.ones(1)), "inhibitory", cmap="magma", vmin=0)
    made.suptitle("Connection fields of evenly spaced units, each scaled to its largest weight")
    made.savefig(path)


def _orientation(path: Path, before: Portrait, after: Portrait) -> None:
    made, (axes,) = figure(1, 3, (13, 4.4))
    for panel, portrait in zip(axes, (before, after), strict=False):
        title = f"preference after {portrait.age:,} presentations"
        image = show(
            panel, np.degrees(portrait.maps.preference), title, cmap="hsv", vmin=0, vmax=180
        )
    rows, columns = pinwheels(after.maps.preference).T
    axes[1].plot(columns, rows, "o", color="white", markeredgecolor="black", markersize=4)
    axes[1].set_xlabel(f"{len(rows)} pinwheels")
    made.colorbar(image, ax=axes[1], label="degrees", ticks=range(0, 181, 45), shrink=0.8)
    made.colorbar(show(axes[2], after.maps.selectivity, "selectivity", vmin=0), shrink=0.8)
    made.savefig(path)


def draw_layers(
    folder: Path, layers: list[Cortex], settled: list[Floats], maps: list[Maps]
) -> None:
    made, axes = figure(len(layers), 3, (11, 3.6 * len(layers)))
    for number, (row, cortex) in enumerate(zip(axes, layers, strict=True)):
        if number:
            fields = _mosaic(cortex.afferent, np.ones(1))
            show(row[0], fields, f"afferent: from sheet {number}", cmap="magma", vmin=0)
        else:
            _afferent(row[0], cortex)
        row[0].set_ylabel(f"sheet {number + 1}")
        title = f"preference, with {len(pinwheels(maps[number].preference))} pinwheels"
        image = show(
            row[1], np.degrees(maps[number].preference), title, cmap="hsv", vmin=0, vmax=180
        )
        made.colorbar(image, ax=row[1], label="degrees", ticks=range(0, 181, 45), shrink=0.8)
        show(row[2], settled[number], "settled response to a bar", vmin=0, vmax=1)
    made.savefig(folder / "layers.png")


def _dominance(path: Path, *portraits: Portrait) -> None:
    made, axes = figure(2, 2, (9, 7))
    for (picture, histogram), portrait in zip(axes, portraits, strict=True):
        dominance = np.asarray(portrait.maps.dominance)
        title = f"ocular dominance after {portrait.age:,} presentations"
        made.colorbar(show(picture, dominance, title, vmin=0, vmax=1), shrink=0.8)
        histogram.hist(dominance.ravel(), np.linspace(0, 1, 42), color="0.35")
        histogram.set(xlabel="left eye (0) to right eye (1)", ylabel="units")
    made.savefig(path)
