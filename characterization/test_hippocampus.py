"""What the hippocampus is reported to do."""

import argparse
import copy

import numpy as np
import pytest

pytest.importorskip("psutil")
pytest.importorskip("scipy")

from scipy.special import expit

from legacy.hippocampus import (
    ca3,
    equations,
    experiment,
    exploring,
    learning,
    tracking,
    vision,
    wiring,
)
from legacy.hippocampus.__main__ import new_model
from legacy.hippocampus.maze import Maze
from legacy.hippocampus.options import add_options
from legacy.hippocampus.state import LIGHT, Bearings, Lesson, Weights, resting
from legacy.hippocampus.world import circuit_of, sense, trip_from

NAMES = ("bias", "w_senses", "w_odometry", "w_recurrent")


def model(arguments="", seed=0, how="wake-sleep"):
    parser = argparse.ArgumentParser()
    add_options(parser)
    options = parser.parse_args(arguments.split(), argparse.Namespace(seed=seed, learning=how))
    world, weights, _ = new_model(options)
    return options, world, weights


def trained(options, world, weights, learn, epochs=10):
    for number in range(epochs):
        walk = experiment.training_walk(world, options, number)
        lesson, rng = experiment.epoch(world, walk, options.seed, number)
        learn(weights, lesson, wiring.default_rate(len(weights.bias)), rng)
    return weights


def lost(options, world, weights, track):
    return experiment.scores(experiment.run_test(world, weights, options, track))["lost_fraction"]


@pytest.fixture
def fast():
    """The Numba port, which the snapshots hold to the legacy code, makes full training quick."""
    pytest.importorskip("numba")
    from refactored.numba_cpu.hippocampus import learning, tracking

    return learning.learn, tracking.track


class Logged:
    """A generator that gives the draws of a logged run."""

    def __init__(self, draws):
        self.left = draws.ravel()

    def random(self, shape):
        given, self.left = np.split(self.left, [np.prod(shape)])
        return given.reshape(shape).copy()


def test_learning_reproduces_hclearn(reference, implementation):
    log = dict(np.load(reference / "wake_sleep.npz"))
    weights, steps = Weights(*(log[name] for name in NAMES)), np.arange(len(log["senses"]))
    draws = [log[f"u_{name}"] for name in ("wake", "odometry", "senses", "sleep")]
    rng = Logged(np.column_stack([np.where(log["senses_only"], 0.25, 0.75), *draws]))
    lesson = Lesson(log["senses"], log["odometry"], log["previous"], steps, steps)
    implementation("hippocampus.learning").learn(weights, lesson, float(log["rate"]), rng)
    for name in NAMES:
        np.testing.assert_allclose(getattr(weights, name), log[f"{name}_after"], 0, 1e-12)


def test_tracking_reproduces_hclearn(reference, implementation):
    log = dict(np.load(reference / "map_steps.npz"))
    weights = Weights(*(log[name] for name in NAMES))
    for step in range(len(log["ca3"])):
        inputs = (log[name][step] for name in ("senses", "odometry", "previous", "senses_only"))
        state, *decoded = implementation("hippocampus.tracking").map_step(weights, *inputs)
        np.testing.assert_array_equal(state, log["ca3"][step])
        for odds, name in zip(decoded, ("p_odometry", "p_senses"), strict=True):
            np.testing.assert_allclose(1 / (1 + np.exp(-odds)), log[name][step], 0, 1e-12)


def test_the_courtyard_is_learnt(reference, fast, monkeypatch):
    pytest.importorskip("mahotas")
    views = vision.words_from_folder(reference / "courtyard", Maze(), vision.WORDS)
    monkeypatch.setattr(vision, "shipped_words", lambda *_: views)
    runs = [model(seed=seed) for seed in range(5)]
    assert np.mean([lost(*run[:2], trained(*run, fast[0]), fast[1]) for run in runs]) <= 0.12


def test_learning_finds_the_way_and_zero_weights_do_not(fast):
    run = model()
    assert lost(*run[:2], trained(*run, fast[0]), fast[1]) < 0.15
    assert lost(*model(how="zero"), fast[1]) > 0.7


def test_a_teacher_gives_weights_that_track():
    run = model("--steps 1500 --test-steps 500 --no-subiculum")
    assert lost(*run[:2], trained(*run, learning.learn_supervised, 3), tracking.track) < 0.4


def test_a_kidnapped_agent_finds_itself_again(fast):
    options, world, _ = run = model("--kidnap")
    test = experiment.run_test(world, trained(*run, fast[0]), options, fast[1])
    assert test.walk.kidnapped.sum() == 29
    assert experiment.scores(test)["recovery_steps"] < 5


def test_the_published_sizes():
    _, world, weights = model()
    assert (len(world.maze.places), len(world.maze.views)) == (13, 28)
    assert [getattr(weights, name).shape[-1] for name in NAMES] == [86, 559, 28, 86]


def test_full_fan_in_is_the_dense_model():
    dense, sparse = (model(f"--cells 100 --steps 60 {more}") for more in ("", "--fan-in 100"))
    a, b = (trained(*run, learning.learn, 1) for run in (dense, sparse))
    np.testing.assert_allclose(b.w_recurrent.toarray(), a.w_recurrent, 0, 1e-14)
    np.testing.assert_allclose(b.w_senses, a.w_senses, 0, 1e-14)
    assert lost(*dense, tracking.track) == lost(*sparse, tracking.track)


def test_each_cell_has_exactly_its_fan_in():
    matrix = model("--cells 500 --fan-in 37")[2].w_recurrent
    assert set(np.count_nonzero(matrix.toarray(), axis=1)) == {37}


@pytest.mark.parametrize("size", ["--cells 4000", "--cells 32000 --fan-in 1000 --epochs 3"])
def test_a_large_ca3_finds_its_way_at_the_default_rate(size, fast):
    options, world, _ = run = model(f"{size} --no-subiculum", seed=2)  # one walk misses a view
    assert lost(options, world, trained(*run, fast[0], options.epochs or 10), fast[1]) <= 0.02


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fan_in", ["", "--fan-in 20"])
@pytest.mark.parametrize("scale", [1, 4, 30, 1000])
def test_beliefs_stay_exact_where_probabilities_saturate(scale, fan_in):
    options, world, weights = model(f"--cells 500 --steps 20 {fan_in}")
    for array in vars(weights).values():
        array *= scale
    lesson, _ = experiment.epoch(world, experiment.training_walk(world, options), 0, 0)
    for inputs in zip(lesson.senses, lesson.odometry, lesson.ideal[lesson.previous], strict=True):
        drives = [getattr(weights, name) @ x for name, x in zip(NAMES[1:], inputs, strict=True)]
        for senses_only, used in ((True, 1), (False, 3)):
            expected = expit(weights.bias + sum(drives[:used]))
            np.testing.assert_allclose(ca3.belief(weights, *inputs, senses_only), expected, 0, 1e-9)


@pytest.mark.filterwarnings("error")
def test_each_equation_is_safe_at_certainty():
    drives = np.array([[-1e4], [-40], [0], [40], [1e4]])
    np.testing.assert_allclose(equations.boltzmann(drives, np.ones(1, "u1")), expit(drives[:, 0]))
    p, q = np.array([[0, 1, 1, 0, 1], [1, 0, 1, 0, 0.3]])
    assert equations.fuse(p, q).tolist() == [0.5, 0.5, 1, 0, 1]
    assert equations.logit(np.array([0, 0.5, 1])).tolist() == [-np.inf, 0, np.inf]


@pytest.mark.parametrize(
    ("given", "differ"),
    [
        ("", False),
        ("--walks new", True),
        ("--cells 20001", True),
        ("--cells 20001 --walks same", False),
    ],
)
def test_only_a_ca3_beyond_the_papers_takes_a_new_walk_each_epoch(given, differ):
    options, world, _ = model(f"{given} --fan-in 1 --words 9 --steps 50")
    first, second = (experiment.training_walk(world, options, n).view for n in (0, 1))
    assert (first != second).any() == differ


def test_a_curious_walk_is_lawful_and_leaves_no_view_rare():
    options, world, _ = model("--walks curious")
    walk, maze = experiment.training_walk(world, options), world.maze
    ahead = maze.ahead[walk.place[:-1], walk.heading[:-1]]
    assert (walk.place[1:] == np.where(walk.moved[1:], ahead, walk.place[:-1])).all()
    assert (walk.heading[1:] == (walk.heading[:-1] + walk.turn[1:]) % 4).all()
    aimless = experiment.training_walk(world, model("--walks same")[0])
    curious, usual = (
        max(np.diff(np.flatnonzero(own.view == view)).max() for view in range(len(maze.views)))
        for own in (walk, aimless)
    )
    assert curious < usual * 2 / 3  # the longest that any view goes unseen


def test_arms_that_look_alike_give_the_senses_no_clue():
    options, world, _ = model("--alike --steps 20000")
    walk = experiment.training_walk(world, options)
    senses = sense(world, walk, np.random.default_rng(0))
    ends = [(walk.place == world.maze.end_of(arm)) & (walk.heading == arm) for arm in range(4)]
    means = np.delete([senses[at].mean(axis=0) for at in ends], LIGHT, axis=1)
    assert np.ptp(means, axis=0).max() < 0.15
    assert len(np.unique(world.views, axis=0)) == 4 + 2 * world.maze.arm


def test_exploring_at_rate_zero_is_tracking_and_can_be_cut_anywhere():
    options, world, weights = model("--steps 30")
    walk, rng = experiment.training_walk(world, options), np.random.default_rng(0)
    circuit, trip = circuit_of(world), trip_from(world, walk, rng)
    expected, now = tracking.track(weights, circuit, trip, 0.1), Bearings(resting(86), 0.1)
    parts = [
        exploring.explore(weights, circuit, trip.during(steps), now, 0.0, rng)
        for steps in (slice(11), slice(11, None))
    ]
    assert 0 < expected.senses_only.mean() < 1
    for name, whole in vars(expected).items():
        np.testing.assert_array_equal(np.concatenate([getattr(p, name) for p in parts]), whole)


def test_online_learning_feeds_back_its_own_state():
    options, world, weights = model("--steps 40")
    lesson, rng = experiment.epoch(world, experiment.training_walk(world, options), 0, 0)
    previous, frozen = lesson.ideal[0], copy.deepcopy(weights)
    last = learning.learn_online(weights, lesson, previous, 0.0, rng)
    for senses, odometry in zip(lesson.senses, lesson.odometry, strict=True):
        previous = ca3.as_input(tracking.map_step(frozen, senses, odometry, previous, False)[0])
    np.testing.assert_array_equal(last, previous)
