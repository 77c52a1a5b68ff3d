"""The plus maze, and the agent's random walk through it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from legacy.support.arrays import Flags, Ints

HEADINGS = "ENWS"
_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))
CENTRE = 0


@dataclass(frozen=True)
class Maze:
    arm: int = 3

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """The centre, and then each arm from the inside out."""
        arm = self.arm
        outer = [(arm + n * x, arm + n * y) for x, y in _STEPS for n in range(1, arm + 1)]
        return [(arm, arm), *outer]

    @cached_property
    def ahead(self) -> Ints:
        """[place, heading]: the next place, or the same one if there is a wall."""
        index = {place: number for number, place in enumerate(self.places)}
        return np.array(
            [
                [index.get((x + dx, y + dy), number) for dx, dy in _STEPS]
                for number, (x, y) in enumerate(self.places)
            ]
        )

    @cached_property
    def views(self) -> list[tuple[int, int]]:
        """Each place and heading that can occur. In an arm, the agent faces along it."""
        return [
            (place, heading)
            for place in range(len(self.places))
            for heading in range(4)
            if place == CENTRE or (place - 1) // self.arm % 2 == heading % 2
        ]

    def end_of(self, arm: int) -> int:
        return (arm + 1) * self.arm


@dataclass(frozen=True)
class Walk:
    """What truly happened at each step."""

    place: Ints
    heading: Ints
    light: Ints  # the arm that is lit
    view: Ints
    moved: Flags
    turn: Ints  # quarter turns to the left
    kidnapped: Flags

    @property
    def state(self) -> Ints:
        return self.view * 4 + self.light


def random_walk(
    maze: Maze, steps: int, rng: np.random.Generator, kidnap: int = 0, curious: bool = False
) -> Walk:
    """From the centre, facing east. Every `kidnap` steps the agent is put somewhere else.

    A `curious` agent picks each next view in proportion to the time since it last saw it.
    """
    view_of = {view: number for number, view in enumerate(maze.views)}
    place, heading, light = CENTRE, 0, 0
    rows, last_seen = [], np.zeros(len(view_of))
    for step in range(steps):
        actions = [(0, 0)] + ([(0, 1), (0, 3)] if place == CENTRE else [(0, 2)])
        if maze.ahead[place, heading] != place:
            actions.append((1, 0))
        if curious:
            places = place, int(maze.ahead[place, heading])
            reached = [view_of[places[moved], (heading + turn) % 4] for moved, turn in actions]
            waits = step + 1 - last_seen[reached]
            chosen = rng.choice(len(actions), p=waits / waits.sum())
            last_seen[reached[chosen]] = step
        else:
            chosen = int(rng.integers(len(actions)))
        moved, turn = actions[chosen]
        place = int(maze.ahead[place, heading]) if moved else place
        heading = (heading + turn) % 4
        if kidnapped := bool(kidnap and step and step % kidnap == 0):
            elsewhere = [view for view in maze.views if view[0] != place]
            place, heading = elsewhere[rng.integers(len(elsewhere))]
        if place == maze.end_of(light):
            light = (light + 1) % 4
        rows.append((place, heading, light, view_of[place, heading], moved, turn, kidnapped))
    visited, headings, lights, views, moves, turns, kidnaps = np.array(rows).T.copy()
    return Walk(visited, headings, lights, views, moves > 0, turns, kidnaps > 0)
