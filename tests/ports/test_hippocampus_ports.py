"""Sizes and inputs that the snapshots are too small to hold: several threads, odd layouts."""

import argparse
import copy
import importlib

import numpy as np
import pytest

pytest.importorskip("numba")

from legacy.hippocampus import experiment
from legacy.hippocampus.__main__ import new_model
from legacy.hippocampus.options import add_options
from legacy.hippocampus.state import Bearings, resting
from legacy.hippocampus.world import circuit_of, trip_from
from refactored._shared import pcg
from refactored.numba_cpu import lanes
from refactored.numba_cpu.hippocampus import learning

PORTS = ("refactored.numba_cpu", "refactored.numpy")


def model(arguments):
    parser = argparse.ArgumentParser()
    add_options(parser)
    options = parser.parse_args(arguments.split(), argparse.Namespace(seed=1, learning=""))
    world, weights, _ = new_model(options)
    return world, weights, experiment.training_walk(world, options)


def everything(package, world, weights, walk, rate, bits):
    """Each unit in turn, on the weights that the one before it left."""
    learner, tracker, explorer = (
        importlib.import_module(f"{package}.hippocampus.{name}")
        for name in ("learning", "tracking", "exploring")
    )
    own, rng = copy.deepcopy(weights), np.random.Generator(bits(5))
    lesson, circuit = experiment.epoch(world, walk, 0, 0)[0], circuit_of(world)
    trip = trip_from(world, walk, rng)
    rng.integers(9, dtype=np.int32)  # leaves half a word for later
    learner.learn(own, lesson, rate, rng)
    last = learner.learn_online(own, lesson, resting(len(own.bias)), rate, rng)
    found = [last, *tracker.map_step(own, lesson.senses[0], lesson.odometry[0], last, False)]
    found += vars(tracker.track(own, circuit, trip, 0.1)).values()
    now = Bearings(last.copy(), 0.15, 2, 1, 0.1)
    found += vars(explorer.explore(own, circuit, trip, now, rate, rng)).values()
    own.w_recurrent = own.w_recurrent.toarray() if own.is_sparse else own.w_recurrent
    return [*found, *vars(own).values(), *vars(now).values(), rng.integers(99, size=3, dtype="i4")]


def agree(world, weights, walk, rate=0.01, bits=np.random.PCG64):
    expected = everything("legacy", world, weights, walk, rate, bits)
    for port in PORTS:
        found = everything(port, world, weights, walk, rate, bits)
        for actual, wanted in zip(found, expected, strict=True):
            np.testing.assert_allclose(actual, wanted, 1e-12, 1e-12, err_msg=port)


@pytest.mark.parametrize("kind", ["", "--fan-in 33", "--extra padded"])
def test_on_several_threads(kind):
    agree(*model(f"--cells 1101 --words 40 --steps 60 {kind}"))


@pytest.mark.parametrize("rate", [0, 1e-7, 0.05, 1.0, -0.001])
def test_the_screen_hides_no_cell_at_any_rate(rate):
    world, weights, walk = model("--words 20 --steps 150")
    weights.w_senses = np.asfortranarray(weights.w_senses)
    agree(world, weights, walk, rate)


@pytest.mark.parametrize("scale", [1e-9, 1e3])
def test_nor_with_weights_of_very_different_sizes(scale):
    world, weights, walk = model("--cells 200 --words 20 --steps 40")
    weights.w_senses[::2] *= scale
    weights.w_odometry[::3, ::5] *= scale
    agree(world, weights, walk)


def test_nor_with_more_active_inputs_than_one_sum_holds(monkeypatch):
    world, weights, walk = model("--steps 30")
    monkeypatch.setattr("legacy.hippocampus.world._SENSE_NOISE", 0)
    world.views[:] = 1
    weights.w_senses[:] = 0.9 + weights.w_senses / 10
    weights.bias -= 0.9 * 283
    agree(world, weights, walk)


@pytest.mark.parametrize("bits", [np.random.MT19937, np.random.PCG64DXSM])
def test_any_generator_gives_its_own_draws(bits):
    agree(*model("--cells 1101 --words 9 --steps 10"), bits=bits)


def test_a_long_call_is_the_same_in_pieces(monkeypatch):
    monkeypatch.setattr("refactored.numba_cpu.hippocampus.running._DRAWS", 1000)
    agree(*model("--words 20 --steps 40"))


@pytest.mark.parametrize("count", [0, 1, 12345, 2**40 + 3])
def test_a_leap_is_numpys(count):
    ours, theirs = np.random.default_rng(3), np.random.default_rng(3)
    pcg.skip(ours, count)
    theirs.bit_generator.advance(count)
    assert ours.random() == theirs.random()


@pytest.mark.parametrize("value", [np.nan, -np.inf])
@pytest.mark.parametrize("matrix", ["w_senses", "w_odometry"])
def test_bad_weights_are_refused_before_any_kernel_reads_past_them(matrix, value):
    world, weights, walk = model("--words 20 --steps 5")
    lesson, rng = experiment.epoch(world, walk, 0, 0)
    getattr(weights, matrix)[3, 3] = value
    with pytest.raises(ValueError, match="finite"):
        learning.learn(weights, lesson, 0.01, rng)
    weights.w_senses = weights.w_senses[:, :-1]
    with pytest.raises(ValueError, match="shape"):
        learning.learn(weights, lesson, 0.01, rng)


def test_the_rough_logarithm_is_never_above_nor_far_below():
    import numba

    @numba.njit
    def convert(values):
        for j in range(0, len(values), lanes.WIDTH):
            lanes.store(values, j, lanes.log_floor(lanes.load(values, j)))
        return values

    values = np.random.default_rng(0).random(50_000) ** 3
    values[:4] = 2**-53, 0.5, 1 - 2**-53, 1
    errors = np.log(values) - convert(values.copy())
    assert errors.min() > -1e-12 and errors.max() < 0.06


@pytest.mark.parametrize("port", [*PORTS, "refactored.tf_xla"])
def test_changes_that_cancel_leave_nothing_behind(port):
    if "tf" in port:
        pytest.importorskip("tensorflow")
    world, weights, walk = model("--cells 300 --words 20 --steps 16")
    weights.w_senses[:] = weights.w_recurrent[:] = 0
    lesson, rng = experiment.epoch(world, walk, 0, 0)
    importlib.import_module(f"{port}.hippocampus.learning").learn(weights, lesson, 0.01, rng)
    changed = [weights.w_recurrent, *([weights.w_senses] if "tf" in port else [])]
    assert all(abs(matrix[matrix != 0]).min() > 0.009 for matrix in changed)
