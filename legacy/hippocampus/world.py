"""From a walk to the activity of the entorhinal cortex, the dentate gyrus and the ideal CA3."""

from dataclasses import dataclass

import numpy as np

from legacy.hippocampus.dentate import BLOCK, Dentate, winners
from legacy.hippocampus.maze import CENTRE, Maze, Walk
from legacy.hippocampus.state import FIRST_WORD, WHISKER_PATTERNS, WHISKERS, Circuit, Lesson, Trip
from legacy.support.arrays import Bits

_SENSE_NOISE, _TRAINING_NOISE, _MOTION_NOISE = 0.2, 0.2, 0.05
_EXTRA_ACTIVITY = 0.05


@dataclass(frozen=True)
class World:
    maze: Maze
    views: Bits  # [view, word]
    dentate: Dentate
    ideal: Bits  # [state, cell]
    alike: bool = False  # the arms look the same, and show no colours


def fewest_cells(maze: Maze) -> int:
    return 5 * len(maze.places) + 4 + 16 + 1


def look_alike(maze: Maze, views: Bits) -> Bits:
    """Every arm shows the east arm's views, by distance and by facing in or out."""

    def twin(place: int, heading: int) -> tuple[int, int]:
        arm, depth = divmod(place - 1, maze.arm)
        return (place, heading) if place == CENTRE else (1 + depth, (heading - arm) % 4)

    return views[[maze.views.index(twin(*view)) for view in maze.views]]


def ideal_cells(maze: Maze, cells: int, padded: bool, rng: np.random.Generator) -> Bits:
    """Place, place-and-heading, light and light-and-heading cells, extras, and one always on."""
    places, first_extra = len(maze.places), fewest_cells(maze) - 1
    ideal = np.zeros((4 * len(maze.views), cells), np.uint8)
    for state, row in enumerate(ideal):
        (place, heading), light = maze.views[state // 4], state % 4
        row[[place, places + 4 * place + heading]] = 1
        row[[5 * places + light, 5 * places + 4 + 4 * light + heading]] = 1
        row[first_extra:] = padded or rng.random(cells - first_extra) < _EXTRA_ACTIVITY
        row[-1] = 1
    return ideal


def circuit_of(world: World) -> Circuit:
    maze = world.maze
    # Grid cells: binary digit n of a coordinate repeats every 2 ** (n + 1) places.
    digits = np.arange((2 * maze.arm).bit_length())
    grid = ((np.array(maze.places)[:, :, None] >> digits) & 1).reshape(len(maze.places), -1)
    place, heading, light = np.indices((len(maze.places), 4, 2))
    facing = np.eye(4)[heading]
    parts = [grid[place], facing, np.eye(len(maze.places))[place], facing * light[..., None]]
    odometry = np.concatenate([*parts, np.ones((*place.shape, 1))], axis=-1)
    return Circuit(
        ahead=maze.ahead,
        odometry=odometry.astype(np.uint8),
        block_inputs=FIRST_WORD + world.dentate.sources,
        block_words=(world.dentate.decoder > 0.5).astype(np.uint8),
        first_heading=grid.shape[1],
        first_pattern=FIRST_WORD + world.views.shape[1],
    )


def sense_count(world: World) -> int:
    return FIRST_WORD + world.views.shape[1] + 3 + world.dentate.sources.size + 1


def sense(world: World, walk: Walk, rng: np.random.Generator) -> Bits:
    sides = walk.place != CENTRE
    front = world.maze.ahead[walk.place, walk.heading] == walk.place
    coloured = ~(sides & world.alike)
    red, green = (coloured & (walk.heading == heading) for heading in (0, 1))
    blue = np.zeros_like(front)
    light_ahead = walk.heading == walk.light
    entorhinal = np.column_stack(
        [sides, front, sides, red, green, blue, light_ahead, world.views[walk.view]]
    )
    entorhinal ^= rng.random(entorhinal.shape) < _SENSE_NOISE
    patterns = (entorhinal[:, None, WHISKERS] == WHISKER_PATTERNS).all(axis=2)
    blocks = np.eye(BLOCK, dtype=np.uint8)[winners(world.dentate, entorhinal[:, FIRST_WORD:])]
    return np.column_stack(
        [entorhinal, patterns, blocks.reshape(len(blocks), -1), np.ones_like(front)]
    )


def lesson_from(world: World, walk: Walk, rng: np.random.Generator) -> Lesson:
    """The walk with fresh noise, and with the true position as a noisy teacher."""
    senses, steps = sense(world, walk, rng), len(walk.place)
    place, heading = (
        np.where(rng.random(steps) < _TRAINING_NOISE, rng.integers(choices, size=steps), truth)
        for truth, choices in ((walk.place, len(world.maze.places)), (walk.heading, 4))
    )
    odometry = circuit_of(world).odometry[place, heading, senses[:, FIRST_WORD - 1]]
    return Lesson(senses, odometry, world.ideal, np.append(0, walk.state[:-1]), walk.state)


def trip_from(world: World, walk: Walk, rng: np.random.Generator) -> Trip:
    senses, steps = sense(world, walk, rng), len(walk.place)
    moved = walk.moved ^ (rng.random(steps) < _MOTION_NOISE)
    slip = rng.integers(1, 4, steps) * (rng.random(steps) < _MOTION_NOISE)
    return Trip(senses, moved, (walk.turn + slip) % 4)
