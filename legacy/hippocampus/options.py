"""The command line, and the world that it describes."""

import argparse
from pathlib import Path

import numpy as np

from legacy.hippocampus import vision
from legacy.hippocampus.dentate import BLOCK, train_dentate
from legacy.hippocampus.maze import Maze
from legacy.hippocampus.state import Weights
from legacy.hippocampus.wiring import weight_bytes
from legacy.hippocampus.world import World, fewest_cells, ideal_cells, look_alike
from legacy.support.arrays import Bits
from legacy.support.memory import require_memory
from legacy.support.program import BadInput, added_in, adopt, at_least, between, warn


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--arm", type=at_least(1), default=3, help="places in each arm of the maze (3)")
    add("--images", type=Path, metavar="DIR", help="photographs named X-Y-HEADING-anything.jpg")
    add("--alike", action="store_true", help="the arms look the same, and only the centre differs")
    add("--words", type=at_least(BLOCK), default=vision.WORDS, help="visual words (233)")
    add("--cells", type=at_least(1), help="CA3 cells (the maze's ideal cells: 86)")
    add(
        "--extra",
        choices=["random", "padded"],
        default="random",
        help="extra cells respond to a random 5%% of states, or are always on",
    )
    add("--fan-in", type=at_least(1), metavar="K", help="recurrent inputs of each cell (all)")
    add("--steps", type=at_least(1), default=3000, help="length of the training walk (3000)")
    add("--epochs", type=at_least(0), help="passes over it (10, or 0 with --load)")
    add(
        "--walks",
        choices=["same", "new", "curious"],
        help="in each epoch (same, but curious past 20,000 cells)",
    )
    add("--rate", type=between(0, 1), help="learning rate (0.01)")
    add("--test-steps", type=at_least(0), help="length of the test walk (as --steps)")
    add(
        "--kidnap",
        type=at_least(2),
        nargs="?",
        const=100,
        default=0,
        metavar="EVERY",
        help="move the agent unawares during the test walk (every 100 steps)",
    )
    add("--no-subiculum", action="store_true", help="never fall back on the senses alone")
    added_in(2, parser, "--alike", "--walks")


def build_world(options: argparse.Namespace, share: float = 1) -> World:
    """`share` is the part of the weights that this machine is to hold."""
    if options.arm > 1000:
        raise BadInput(f"--arm can be at most 1000, got {options.arm}")
    maze = Maze(options.arm)
    cells = options.cells or fewest_cells(maze)
    if cells < fewest_cells(maze):
        raise BadInput(f"this maze needs --cells {fewest_cells(maze)} or more, got {cells}")
    if (options.fan_in or 0) > cells:
        raise BadInput(f"--fan-in can be at most the {cells} cells of CA3, got {options.fan_in}")
    inputs = round(options.words * (1 + 45 * BLOCK / vision.WORDS)) + len(maze.places) + 26
    needed = weight_bytes(cells, inputs, options.fan_in) * share + 4 * len(maze.views) * cells
    require_memory(needed, f"a CA3 of {cells:,} cells")
    require_memory(10 * inputs * max(options.steps, options.test_steps or 0), "so long a walk")
    alike = getattr(options, "alike", False)
    views = _views(maze, options.images, options.words, alike)
    rng = np.random.default_rng([options.seed, 10])
    dentate = train_dentate(views, rng)
    ideal = ideal_cells(maze, cells, options.extra == "padded", rng)
    return World(maze, views, dentate, ideal, alike)


def _views(maze: Maze, images: Path | None, words: int, alike: bool) -> Bits:
    found = (
        vision.words_from_folder(images, maze, words)
        if images
        else vision.shipped_words(maze, words)
    )
    return look_alike(maze, found) if alike else found


def adopt_model(options: argparse.Namespace, path: Path, world: World, weights: Weights) -> None:
    """A saved model settles the options that would have built it."""
    cells, extras = len(weights.bias), world.ideal[:, fewest_cells(world.maze) - 1 : -1]
    stored = {
        "arm": world.maze.arm,
        "alike": world.alike,
        "words": world.views.shape[1],
        "cells": cells,
        "fan_in": weights.w_recurrent.nnz // cells if weights.is_sparse else None,
        **({"extra": "padded" if extras.all() else "random"} if extras.size else {}),
    }
    adopt(options, path, stored)
    if options.images and not _has_learnt(world, options.images):
        warn(f"{path} has not learnt the views in {options.images}. Its own views are used")


def _has_learnt(world: World, images: Path) -> bool:
    try:
        views = _views(world.maze, images, world.views.shape[1], world.alike)
    except (BadInput, OSError):
        return False
    return np.array_equal(views, world.views)
