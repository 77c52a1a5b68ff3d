"""Let a sheet of units learn from diagonal bars, under Cog's learning rules."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from tqdm import tqdm

from legacy.cog import network, state
from legacy.support import pictures, program
from legacy.support.arrays import Floats
from legacy.support.memory import require_memory

RULES = state.THREE_STEP_RULES + state.GENERALISED_RULES
_STRETCH = 500


def local_fields(size: int, field: int, rng: np.random.Generator) -> state.Projection:
    """Each unit sees a square around its own place on the input sheet."""
    numbers = np.arange(size * size, dtype=np.int32).reshape(size, size)
    padded = np.pad(numbers, ((field - 1) // 2, field // 2), constant_values=state.NO_SOURCE)
    sources = sliding_window_view(padded, (field, field)).reshape(size * size, -1).copy()
    weights = rng.random(sources.shape) * (sources != state.NO_SOURCE)
    return state.Projection(weights / weights.sum(axis=1, keepdims=True), sources)


def bars(size: int, steps: int, rng: np.random.Generator) -> Floats:
    rows, columns = np.indices((size, size)).reshape(2, -1)
    phases = rng.uniform(0, 2 * np.pi, (steps, 1))
    return np.maximum(0, np.sin(2 * np.pi * (rows + columns) / 10 + phases)) ** 2


def draw(folder: Path, layers: dict[str, state.Layer], size: int, field: int) -> None:
    columns = min(5, len(layers))
    rows = -(-len(layers) // columns)
    made, axes = pictures.figure(rows, columns, (max(5, 2.8 * columns), 2.5 * rows + 0.4))
    for panel, (name, layer) in zip(axes.flat, layers.items(), strict=False):
        weights = layer.projection.weights[size // 2 * (size + 1)].reshape(field, field)
        made.colorbar(pictures.show(panel, weights, name, cmap="viridis"), shrink=0.75)
    for panel in axes.flat[len(layers) :]:
        panel.remove()
    made.suptitle("Weights of the central unit")
    made.savefig(folder / "weights.png")


def main(options: argparse.Namespace) -> dict[str, Any]:
    size, field, layers, results = options.size, options.field, {}, {}
    names = options.rule or ["normalised"]
    needed = size**2 * (field**2 * (32 + 20 * len(names)) + 32 * _STRETCH)
    require_memory(needed, f"a sheet of width {size}")
    for name in names:
        rng = np.random.default_rng(options.seed)
        rule = state.Rule(name, options.rate, options.decay)
        layers[name] = layer = state.new_layer(local_fields(size, field, rng), rule, size * size)
        for done in tqdm(range(0, options.steps, _STRETCH), name, disable=None, leave=False):
            activity = network.run(layer, bars(size, min(_STRETCH, options.steps - done), rng))
        if not np.isfinite(layer.projection.weights).all():
            raise program.BadInput(f"the weights overflowed under `{name}`. Lower --rate")
        results[f"{name}_mean_activity"] = float(activity.mean())
        results[f"{name}_mean_weight_sum"] = float(layer.projection.weights.sum(axis=1).mean())
    if options.plot:
        draw(options.plot, layers, size, field)
    return results


if __name__ == "__main__":
    parser = program.new_parser("legacy.cog", __doc__)
    add = parser.add_argument
    add("--rule", choices=RULES, nargs="+", help="one or more, each on its own sheet (normalised)")
    add("--size", type=program.at_least(1), default=24, help="units along a side (24)")
    add("--field", type=program.at_least(1), default=9, help="inputs along a unit's field (9)")
    add("--steps", type=program.at_least(1), default=500, help="inputs to present (500)")
    add("--rate", type=program.between(0, 1), default=0.002, help="learning rate (0.002)")
    add("--decay", type=program.between(0, 0.99), default=0.05, help="instar and outstar (0.05)")
    program.start(parser, main)
