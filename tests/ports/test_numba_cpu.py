"""Sizes and inputs that the snapshots are too small to hold: several threads, odd layouts."""

import argparse
import copy

import numpy as np
import pytest

pytest.importorskip("numba")

from legacy.hippocampus import experiment, learning, tracking
from legacy.hippocampus.__main__ import new_model
from legacy.hippocampus.options import add_options
from legacy.hippocampus.state import resting
from legacy.hippocampus.world import circuit_of, trip_from
from legacy.lissom import learning as lissom
from legacy.lissom import stimuli
from legacy.lissom.anatomy import Anatomy, new_cortex
from refactored.numba_cpu.hippocampus import learning as fast_learning
from refactored.numba_cpu.hippocampus import tracking as fast_tracking
from refactored.numba_cpu.lissom import learning as fast_lissom


def model(arguments):
    parser = argparse.ArgumentParser()
    add_options(parser)
    options = parser.parse_args(arguments.split(), argparse.Namespace(seed=1, learning=""))
    world, weights, _ = new_model(options)
    return world, weights, experiment.training_walk(world, options)


def agree(world, weights, walk, rate, online):
    results = []
    for module, tracker in ((learning, tracking), (fast_learning, fast_tracking)):
        own, (lesson, rng) = copy.deepcopy(weights), experiment.epoch(world, walk, 0, 0)
        if online:
            module.learn_online(own, lesson, resting(len(own.bias)), rate, rng)
        else:
            module.learn(own, lesson, rate, rng)
        track = tracker.track(own, circuit_of(world), trip_from(world, walk, rng), 0.1)
        own.w_recurrent = own.w_recurrent.toarray() if own.is_sparse else own.w_recurrent
        results.append([*vars(own).values(), *vars(track).values()])
    for expected, actual in zip(*results, strict=True):
        np.testing.assert_allclose(actual, expected, 0, 1e-12)


@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("kind", ["", "--fan-in 33", "--extra padded"])
def test_the_hippocampus_on_several_threads(kind, online):
    agree(*model(f"--cells 301 --steps 150 {kind}"), 0.003, online)


@pytest.mark.parametrize("rate", [0, 1e-7, 0.05, -0.001])
def test_the_coarse_copy_is_exact_at_any_rate(rate):
    world, weights, walk = model("--words 20 --steps 300")
    weights.w_senses = np.asfortranarray(weights.w_senses)
    agree(world, weights, walk, rate, online=False)


@pytest.mark.parametrize("matrix", ["w_senses", "w_odometry"])
def test_weights_that_the_coarse_copy_clips_count_in_full_on_several_threads(matrix):
    world, weights, walk = model("--cells 601 --steps 30")
    getattr(weights, matrix)[1::2, ::5] = -6  # in the rows that its sample leaves out
    agree(world, weights, walk, 0.001, online=False)


def test_bad_weights_are_refused_before_any_kernel_reads_past_them():
    world, weights, walk = model("--words 20 --steps 5")
    lesson, rng = experiment.epoch(world, walk, 0, 0)
    weights.w_senses[3, 3] = np.nan
    with pytest.raises(ValueError, match="finite"):
        fast_learning.learn(weights, lesson, 0.01, rng)
    weights.w_senses = weights.w_senses[:, :-1]
    with pytest.raises(ValueError, match="shape"):
        fast_learning.learn(weights, lesson, 0.01, rng)


@pytest.mark.parametrize("width", [4, 41])
def test_lissom_on_several_threads_and_with_a_blank_input(width):
    anatomy = Anatomy(width)
    seen = stimuli.gaussians(anatomy, "normal", 3, 0)
    retinas = np.array([next(seen) for _ in range(10)])
    retinas[[2, 8]] = 0
    expected, actual = new_cortex(anatomy, 3), new_cortex(anatomy, 3)
    activity = fast_lissom.train(actual, retinas)
    np.testing.assert_allclose(activity, lissom.train(expected, retinas), 0, 1e-13)
    for a, b in zip(actual.projections, expected.projections, strict=True):
        np.testing.assert_allclose(a.weights, b.weights, 1e-11, 1e-16)


def test_the_vector_logarithm_is_numpys():
    from refactored.numba_cpu.hippocampus.log_odds import to_log_odds

    draws = np.random.default_rng(0).random((3, 50_001))
    draws[0, 1:5] = 0, 2**-53, 0.5, 1 - 2**-53
    expected = draws.copy()
    with np.errstate(divide="ignore"):
        expected[:, 1:-1] = np.log(draws / (1 - draws))[:, 1:-1]
    to_log_odds(draws, 1, 50_000)
    np.testing.assert_allclose(draws, expected, rtol=1e-15)
