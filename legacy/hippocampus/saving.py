"""A trained model on disk: its weights, with the views and dentate gyrus that they depend on."""

from pathlib import Path

import numpy as np

from legacy.hippocampus.dentate import Dentate
from legacy.hippocampus.maze import Maze
from legacy.hippocampus.state import Weights
from legacy.hippocampus.world import World, circuit_of, sense_count
from legacy.support import archive

_SPARSE = ("data", "indices", "indptr")


def save(path: Path, world: World, weights: Weights, epochs: int) -> None:
    arrays = {"arm": world.maze.arm, "views": world.views, "ideal": world.ideal, "epochs": epochs}
    arrays |= vars(world.dentate) | vars(weights)
    if weights.is_sparse:
        del arrays["w_recurrent"]
        arrays |= {part: getattr(weights.w_recurrent, part) for part in _SPARSE}
    archive.save(path, "hippocampus", arrays)


def load(path: Path) -> tuple[World, Weights, int]:
    from scipy.sparse import csc_array

    with archive.opened(path, "hippocampus") as saved:
        dentate = Dentate(saved["sources"], saved["encoder"], saved["decoder"])
        world = World(Maze(int(saved["arm"])), saved["views"], dentate, saved["ideal"])
        cells = world.ideal.shape[1]
        if "w_recurrent" in saved:
            recurrent = saved["w_recurrent"]
        else:
            recurrent = csc_array(tuple(saved[part] for part in _SPARSE), shape=(cells, cells))
            recurrent.check_format()
        weights = Weights(saved["bias"], saved["w_senses"], saved["w_odometry"], recurrent)
        widths = (), (sense_count(world),), circuit_of(world).odometry.shape[-1:], (cells,)
        for (name, array), width in zip(vars(weights).items(), widths, strict=True):
            if array.shape != (cells, *width) or array.dtype != np.float64:
                raise ValueError(f"`{name}` should be float64 of shape {(cells, *width)}")
        return world, weights, int(saved["epochs"])
