"""The book's full cortex, the two-eye model, and the price of Cog's duplicated projection."""

import copy
import shutil
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from legacy.cog import network, state
from legacy.cog.__main__ import bars, local_fields
from profiles.studies.running import PICTURES, PROJECT, ported, table
from refactored.numba_cpu.cog import network as fast_network
from synapshot.report.units import duration, size


def grown(arguments: str, *pictures: str) -> dict[str, Any]:
    folder = PROJECT.scratch("plots")
    found = ported(f"lissom {arguments} --plot {folder.relative_to(PROJECT.root)}")
    for name in pictures:
        shutil.copy(folder / f"{name.partition('-')[0]}.png", PICTURES / f"{name}.png")
    return {key: value for key, value in found.items() if key != "activity"}


def duplication() -> dict[str, list[float]]:
    """The rules take turns, so that both meet the same state of the memory allocator."""
    rng = np.random.default_rng(0)
    projection, inputs = local_fields(48, 13, rng), bars(48, 100, rng)
    layers = {
        rule: state.new_layer(projection, state.Rule(rule, 0.002, 0.05), 48**2)
        for rule in ("instar", "normalised")
    }
    found = {
        rule: [projection.weights.nbytes + (layer.ones.weights.nbytes if layer.ones else 0.0)]
        for rule, layer in layers.items()
    }
    for run in (network.run, fast_network.run):
        times: dict[str, list[float]] = {rule: [] for rule in layers}
        for rule in list(layers) * 5:
            fresh, began = copy.deepcopy(layers[rule]), time.perf_counter()
            run(fresh, inputs)
            times[rule].append(time.perf_counter() - began)
        for rule in layers:
            found[rule].append(min(times[rule]) / len(inputs))
    return found


PARTS: dict[str, Any] = {
    "full": lambda: grown("--size 142", "orientation", "activity", "weights"),
    "normal": lambda: grown("--eyes 2", "dominance-normal"),
    "right-eye": lambda: grown("--eyes 2 --rearing right-eye", "dominance-right-eye"),
    "duplication": duplication,
}


def page(data: dict[str, Any]) -> Iterator[str]:
    full = data["full"]
    yield "# The visual cortex"
    yield "## The book's 142x142 cortex"
    yield "`synapshot run --backend numba_cpu -- -m legacy.lissom --size 142 --plot DIR`"
    yield table(
        "Presentations | Training | Peak memory | Pinwheels | Cycles per map | Pinwheel density",
        [
            [
                *(
                    full["presentations"],
                    duration(full["training_seconds"]),
                    size(full["peak_bytes"]),
                ),
                *(
                    full["pinwheels"],
                    f"{full['cycles_per_map']:.2f}",
                    f"{full['pinwheel_density']:.2f}",
                ),
            ]
        ],
    )
    yield "Animals' maps have a density near pi. We know of no published figure for LISSOM."
    for name in ("orientation", "activity", "weights"):
        yield f"![{name}](pictures/{name}.png)"
    yield "## Two eyes, at 48x48"
    rearings = ("normal", "right-eye")
    yield table(
        "Rearing | Mean ocular dominance | Standard deviation",
        (
            [name, f"{data[name]['dominance_mean']:.3f}", f"{data[name]['dominance_spread']:.3f}"]
            for name in rearings
        ),
    )
    for name in rearings:
        yield f"![Ocular dominance after {name} rearing](pictures/dominance-{name}.png)"
    yield "## What Cog's duplicated projection costs"
    yield (
        "48x48 units with 13x13 fields. The instar rule has the same three steps and no duplicate."
    )
    yield table(
        "Rule | Weights | Step, `legacy` | Step, `numba_cpu`",
        (
            [rule, size(a), duration(b), duration(c)]
            for rule, (a, b, c) in data["duplication"].items()
        ),
    )
