"""The book's full cortex, a second sheet, a closed eye, and the price of Cog's duplicate."""

import copy
import shutil
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from legacy.cog import network, state
from legacy.cog.__main__ import bars, local_fields
from legacy.lissom import hierarchy, maps, schedule, stimuli
from legacy.lissom.anatomy import Anatomy, higher_cortex, new_cortex
from legacy.lissom.lgn import relay
from legacy.support.pictures import figure
from profiles.studies.running import PICTURES, PROJECT, over_seeds, ported, spread, table
from refactored.numba_cpu.cog import network as fast_network
from refactored.numba_cpu.lissom.learning import train, train_traced
from refactored.numba_cpu.lissom.settling import first_activation, settle
from synapshot.report.units import duration, size

SEEDS, DEPRIVED_WIDTH, CLOSED_FOR = 6, 32, 1000
ONSETS = (0, 500, 1000, 2000, 3000, 4000, 8000)
SECOND = {
    "pinwheels": ("Pinwheels", ".0f"),
    "selectivity": ("Selectivity", ".3f"),
    "inputs": ("Inputs that a unit pools", ".0f"),
    "input_agreement": ("Their agreement in orientation", ".2f"),
}


def grown(arguments: str, *pictures: str) -> dict[str, Any]:
    folder = PROJECT.scratch("plots")
    found = ported(f"lissom {arguments} --plot {folder.relative_to(PROJECT.root)}")
    for name in pictures:
        shutil.copy(folder / f"{name.partition('-')[0]}.png", PICTURES / f"{name}.png")
    return {key: value for key, value in found.items() if key != "activity"}


def _maps(life: schedule.Life) -> maps.Maps:
    cortex = life.cortex
    return maps.measure(life.anatomy, lambda eyes: first_activation(cortex, relay(cortex, eyes))[0])


def _shifts(seed: int) -> list[float]:
    """Each closure's shift from a littermate of the same age, and then its spread over units."""
    anatomy = Anatomy(DEPRIVED_WIDTH, eyes=2)
    life, seen = (
        schedule.Life(anatomy, new_cortex(anatomy, seed), 20_000),
        stimuli.gaussians(anatomy, "normal", seed, 0),
    )
    shut, normal = {}, {}
    for age in sorted({*ONSETS, *(onset + CLOSED_FOR for onset in ONSETS)}):
        list(schedule.grow(life, age, seen, train))
        normal[age] = np.asarray(_maps(life).dominance)
        if age in ONSETS:
            own = stimuli.gaussians(anatomy, "normal", seed, age)
            own, twin = stimuli.deprived(own, stimuli.Closure(age), seed, age), copy.deepcopy(life)
            list(schedule.grow(twin, age + CLOSED_FOR, own, train))
            shut[age] = np.asarray(_maps(twin).dominance)
    shifts = [float(np.mean(shut[age] - normal[age + CLOSED_FOR])) for age in ONSETS]
    return shifts + [float(shut[age].std()) for age in ONSETS]


def _stacked(seed: int) -> list[float]:
    """The first sheet's statistics, and the second's with its first weights and with its last."""
    anatomy = Anatomy()
    life = schedule.Life(
        anatomy, new_cortex(anatomy, seed), 10_000, 0, [higher_cortex(anatomy, seed, 2)]
    )
    untrained, seen = copy.deepcopy(life.higher), stimuli.gaussians(anatomy, "normal", seed, 0)
    list(schedule.grow(life, life.lifetime, seen, train, traced=train_traced))
    below, found = _maps(life), []
    with mock.patch.multiple(hierarchy, first_activation=first_activation, settle=settle):
        for sheets in (untrained, list(life.higher)):
            life.higher = sheets
            found.append(hierarchy.statistics(sheets[0], next(hierarchy.higher_maps(life)), below))
    return [own.get(key, 0) for own in (maps.statistics(below), *found) for key in SECOND]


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
    "closed": lambda: grown("--eyes 2 --close-at 1000", "dominance-closed"),
    "onsets": lambda: over_seeds(_shifts, SEEDS),
    "layers": lambda: grown("--layers 2", "layers"),
    "second": lambda: over_seeds(_stacked, SEEDS),
    "duplication": duplication,
}


def _draw_shifts(shifts: list[list[float]]) -> None:
    made, ((axes,),) = figure(1, 1, (7, 4))
    axes.plot(ONSETS, shifts, ".", color="0.6")
    axes.plot(ONSETS, np.mean(shifts, axis=1), "o-", color="tab:red")
    axes.set(xlabel="age at which the left eye is shut (presentations)", ylim=(0, None))
    axes.set(ylabel="shift towards the open eye", title="Mean, and each seed")
    made.savefig(PICTURES / "deprivation.png")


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
    yield "## A second sheet, at 48x48"
    yield (
        "`--layers 2`. Both sheets learn at once. The control has the second sheet's starting "
        "weights over the trained first sheet. Each figure is the mean of "
        f"{SEEDS} seeds, with the least and the greatest."
    )
    yield table(
        "Measure | First sheet | Second, untrained | Second, trained",
        (
            [
                name,
                *(
                    spread(own, form) if any(own) else "-"
                    for own in data["second"][n :: len(SECOND)]
                ),
            ]
            for n, (name, form) in enumerate(SECOND.values())
        ),
    )
    yield (
        "A unit of the second sheet narrows its field to a patch of the first, whose units agree "
        "more in orientation than its starting inputs did. It forms an orientation map of its own, "
        "coarser than the first's. We measured no feature other than orientation. "
        "Its selectivity is measured after the first sheet's threshold, so compare it with the "
        "control's, and not with the first sheet's."
    )
    yield "![The two sheets' fields, maps and responses](pictures/layers.png)"
    yield "## Two eyes, at 48x48"
    rearings = {"normal": "`--eyes 2`", "closed": "`--eyes 2 --close-at 1000`"}
    yield table(
        "Rearing, seed 0 | Mean ocular dominance | Standard deviation",
        (
            [given, *(f"{data[name][f'dominance_{key}']:.3f}" for key in ("mean", "spread"))]
            for name, given in rearings.items()
        ),
    )
    yield "![Ocular dominance after normal rearing](pictures/dominance-normal.png)"
    yield "![Ocular dominance with the left eye shut from 1,000 on](pictures/dominance-closed.png)"
    yield "## The age at which the eye is shut"
    yield (
        f"A {DEPRIVED_WIDTH}x{DEPRIVED_WIDTH} cortex is reared normally, and then for "
        f"{CLOSED_FOR:,} presentations the left eye gets a fifth of its light, with noise. The "
        f"shift is in mean ocular dominance, from the same seed's normal cortex. {SEEDS} seeds."
    )
    shifts, spreads = data["onsets"][: len(ONSETS)], data["onsets"][len(ONSETS) :]
    yield table(
        "Age | Shift | Standard deviation over units",
        (
            [age, *(spread(own, ".3f") for own in rest)]
            for age, *rest in zip(ONSETS, shifts, spreads, strict=True)
        ),
    )
    _draw_shifts(shifts)
    yield "![The shift against the age](pictures/deprivation.png)"
    yield (
        "The shift fades with age, as in a critical period. But the schedule itself lowers the "
        "learning rate and raises the thresholds with age, so the curve may be its doing."
    )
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
