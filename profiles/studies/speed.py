"""Each model timed where it does its job, against its rivals and against the machine's limits."""

import copy
import functools
import importlib
import itertools
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from legacy.basal_ganglia import state as ganglia
from legacy.basal_ganglia import stimuli as scenes
from legacy.hippocampus import ca3, experiment, saving
from legacy.hippocampus.state import Lesson, Weights
from legacy.lissom import schedule, stimuli
from legacy.lissom.anatomy import Anatomy, new_cortex
from legacy.support.arrays import Floats
from profiles.studies import limits, scale
from profiles.studies.navigation import untrained
from profiles.studies.running import table
from synapshot.report.units import duration, ratio

Times = dict[str, list[float]]  # each backend's seconds for a step, round by round
FAST = "numba_cpu"
CA3: dict[
    str, tuple[int, dict[str, int | None]]
] = {  # rounds, and the rivals, with the steps that one is timed for if not for all
    "86": (7, {"legacy": 1000, "numpy": None}),
    "1000": (3, {"legacy": 128, "numpy": None}),
    "4000": (3, {"legacy": 16, "numpy": None}),
    "20000": (1, {"legacy": 16, "numpy": None}),
    "32000 --fan-in 1000": (2, {"scipy_sparse": 32}),
    "320000 --fan-in 1000": (1, {"scipy_sparse": 12}),
}
SHEETS = {48: (20, 50), 96: (10, 24)}  # the stretches that SciPy is timed on, and their length
_LIVES = 3
_START, _TRAINED = 64, 3  # steps, and epochs
_PAUSE = 0.2  # for the last rival's threads to stop spinning


def unit(backend: str, name: str) -> Callable[..., Any]:
    module, function = name.split(":")
    package = backend if backend == "legacy" else f"refactored.{backend}"
    return getattr(importlib.import_module(f"{package}.{module}"), function)


def timed(function: Callable[..., Any], *arguments: Any) -> float:
    time.sleep(_PAUSE)
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def _learnt(backend: str, weights: Weights, lesson: Lesson, seed: int) -> tuple[float, Floats]:
    """Seconds for a step, and a random mixture of each cell's new weights."""
    own, learn = copy.deepcopy(weights), unit(backend, "hippocampus.learning:learn")
    seconds = timed(learn, own, lesson, 0.01, np.random.default_rng(seed)) / len(lesson.senses)
    mix = np.random.default_rng(0).random
    return seconds, own.bias + sum(w @ mix(w.shape[1]) for w in list(vars(own).values())[1:])


def _rivalry(weights: Weights, lesson: Lesson, size: str) -> Times:
    (rounds, rivals), times = CA3[size], Times()
    for seed in range(rounds):
        seconds, whole = _learnt(FAST, weights, lesson, seed)
        times.setdefault(FAST, []).append(seconds)
        for rival, most in rivals.items():
            seconds, found = _learnt(rival, weights, part := lesson.during(slice(most)), seed)
            times.setdefault(rival, []).append(seconds)
            if len(part.senses) == len(lesson.senses):
                np.testing.assert_allclose(found, whole, 0, 1e-9)
            elif not seed:
                np.testing.assert_allclose(found, _learnt(FAST, weights, part, seed)[1], 0, 1e-9)
    return times


def hippocampus(size: str) -> dict[str, Any]:
    world, weights, options = untrained(f"--cells {size}")
    walk, learn = experiment.training_walk(world, options), unit(FAST, "hippocampus.learning:learn")
    first = experiment.epoch(world, walk, 0, 0)[0]
    _learnt(FAST, weights, first.during(slice(2)), 0)  # compiles
    found: dict[str, Any] = {
        f"first {_START} steps": _rivalry(weights, first.during(slice(_START)), size),
        "first epoch": _rivalry(weights, first, size),
    }
    walks = (experiment.training_walk(world, options, n) for n in range(_TRAINED + 1))
    *epochs, (lesson, _) = (experiment.epoch(world, walk, 0, n) for n, walk in enumerate(walks))
    if len(weights.bias) == scale.RAT and scale.SAVED.exists():  # the same training, just done
        del weights
        weights, epochs = saving.load(scale.SAVED)[1], []
        scale.SAVED.unlink()
    for earlier, rng in epochs:
        learn(weights, earlier, 0.01, rng)
    found["trained"] = _rivalry(weights, lesson, size)
    inputs = zip(
        lesson.senses[:4], lesson.odometry, lesson.ideal[lesson.previous[:4]], strict=False
    )
    active = float(np.mean([ca3.belief(weights, *given, False).mean() for given in inputs]))
    return {"times": found, "floors": limits.of_ca3(weights, lesson, active)}


def _life(width: int, seed: int) -> tuple[Times, list[list[float]]]:
    """SciPy is timed on stretches from the middle of equal parts of the life."""
    (parts, length), anatomy = SHEETS[width], Anatomy(width)
    life, times, floors = schedule.Life(anatomy, new_cortex(anatomy, seed), 10_000), Times(), []
    fast, rival = (unit(name, "lissom.learning:train") for name in (FAST, "scipy_sparse"))
    fast(copy.deepcopy(life.cortex), np.ones((1, 1, anatomy.retina_width, anatomy.retina_width)))
    spent: list[float] = []

    def train(cortex: Any, retinas: Floats) -> Floats:
        began, activity = time.perf_counter(), fast(cortex, retinas)
        spent.append(time.perf_counter() - began)
        return activity

    seen = stimuli.gaussians(anatomy, "normal", seed, 0)
    for age in range(life.lifetime // parts // 2, life.lifetime, life.lifetime // parts):
        list(schedule.grow(life, age, seen, train))
        retinas = np.array(
            list(itertools.islice(stimuli.gaussians(anatomy, "normal", seed, age), length))
        )
        ours, theirs = copy.deepcopy(life.cortex), copy.deepcopy(life.cortex)
        building = timed(rival, theirs, retinas[:0])
        times.setdefault("scipy_sparse", []).append(
            (timed(rival, theirs, retinas) - building) / length
        )
        times.setdefault("building", []).append(building / 100)  # once for each call of a run
        fast(ours, retinas)
        for a, b in zip(ours.projections, theirs.projections, strict=True):
            np.testing.assert_allclose(a.weights, b.weights, 1e-6, 1e-12)
        floors.append(limits.of_cortex(life.cortex, retinas[:2]))
        time.sleep(_PAUSE)
    list(schedule.grow(life, life.lifetime, seen, train))
    return times | {FAST: [sum(spent) / life.lifetime]}, floors


def lissom(width: int) -> dict[str, Any]:
    lives, floors = zip(*(_life(width, seed) for seed in range(_LIVES)), strict=True)
    bare = {name: [statistics.fmean(life[name]) for life in lives] for name in lives[0]}
    whole = bare | {"scipy_sparse": np.add(bare["scipy_sparse"], bare.pop("building")).tolist()}
    found = {"whole training": whole, "without SciPy's set-up": bare}
    return {"times": found, "floors": np.mean(floors, axis=(0, 1)).tolist()}


def basal_ganglia() -> dict[str, Any]:
    rng, parameters, found = (
        np.random.default_rng(0),
        ganglia.sheet_parameters("original", True),
        {},
    )
    patches = np.array(list(itertools.islice(scenes.patches(128, rng), 256)))
    for name, frames in {
        "patches": patches,
        "no pixel dark": 0.2 + 0.5 * rng.random(patches.shape),
    }.items():
        times, ends = Times(), []
        for backend in (FAST, "numpy") * 10:
            run, activity = unit(backend, "basal_ganglia.network:run"), np.zeros((5, 128, 128))
            run(parameters, activity, frames)
            began = time.perf_counter()
            for _ in range(4):
                run(parameters, activity, frames)
            times.setdefault(backend, []).append((time.perf_counter() - began) / 4 / len(frames))
            ends.append(activity)
            time.sleep(_PAUSE)
        np.testing.assert_allclose(ends[0], ends[1], 0, 1e-12)
        found[name] = times
    return {"times": found, "floors": limits.of_ganglia(128)}


PARTS: dict[str, Any] = {
    **{size.split()[0]: functools.partial(hippocampus, size) for size in CA3},
    **{f"lissom-{width}": functools.partial(lissom, width) for width in SHEETS},
    "basal-ganglia": basal_ganglia,
}


def _gain(times: Times, rival: str) -> str:
    if rival not in times:
        return "-"
    gains = np.divide(times[rival], times[FAST])
    return ratio(np.median(gains)) + f" ({gains.min():.3g} to {gains.max():.3g})" * (len(gains) > 1)


def _rows(name: str, part: dict[str, Any], rivals: list[str], limited: str) -> Iterator[list[str]]:
    for when, times in part["times"].items():
        step = statistics.median(times[FAST])
        floors = zip(part["floors"], ("bandwidth", "arithmetic"), strict=True)
        shares = ", ".join(f"{floor / step:.0%} of {limit}" for floor, limit in floors)
        gains = (_gain(times, rival) for rival in rivals)
        yield [name, when, duration(step), *gains, shares if when == limited else "-"]


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# Speed where the models work"
    yield (
        "`numba_cpu` in float64, by a plain clock, with each call's set-up and without compiling. "
        "Rivals take turns from the same state, and must reach the same weights. A gain is the "
        "median of the rounds, with the least and the greatest. One with no range is from a single "
        "round. The machine is shared, so a ratio moves by a fifth or more between runs."
    )
    yield (
        "The limits are measured in the same run: the arithmetic of a large matrix product, and "
        "the rate of reading an array as large as the weights in use, from whichever cache holds "
        "it. `studies/limits.py` counts the bytes and operations of a step."
    )
    yield "## The hippocampus, learning"
    yield (
        f"At the default rate. An epoch is 3,000 steps, and the trained one follows {_TRAINED}. "
        "The legacy code and SciPy do the same work whatever fires, so they are timed on only the "
        "first 12 to 1,000 steps of each. The ports skip silent cells: half of CA3 fires at "
        "first, and a few percent or less after some hundreds of steps."
    )
    yield table(
        "Cells | When | Step | Over `legacy` | Over `numpy` | Over `scipy_sparse` | Reaches",
        (
            row
            for size in CA3
            for cells, *sparse in [size.split()]
            for name in [f"{int(cells):,}" + ", fan-in 1,000" * bool(sparse)]
            for row in _rows(name, data[cells], ["legacy", "numpy", "scipy_sparse"], "trained")
        ),
    )
    yield "## LISSOM"
    yield (
        f"`numba_cpu` is timed over all 10,000 presentations, in {_LIVES} lives with different "
        "seeds. SciPy's mean is from "
        + " and ".join(f"{n} stretches of {length} at {w}" for w, (n, length) in SHEETS.items())
        + ", evenly spaced through the same life. Its set-up is building its matrices, which a run "
        "does every 100 presentations."
    )
    yield table(
        "Width | When | Presentation | Over `scipy_sparse` | Reaches",
        (
            row
            for width in SHEETS
            for row in _rows(
                str(width), data[f"lissom-{width}"], ["scipy_sparse"], "whole training"
            )
        ),
    )
    yield "## The basal ganglia"
    yield (
        "Gaussian, with a new image in every frame. The patches are the paper's, on a dark ground "
        "that `numba_cpu` skips."
    )
    yield table(
        "Width | Images | Frame | Over `numpy` | Reaches",
        _rows("128", data["basal-ganglia"], ["numpy"], "no pixel dark"),
    )
