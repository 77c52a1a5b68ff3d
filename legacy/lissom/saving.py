"""A checkpoint on disk."""

from pathlib import Path

import numpy as np

from legacy.lissom.anatomy import Anatomy, centre_surround
from legacy.lissom.schedule import Life
from legacy.lissom.state import Cortex, Projection
from legacy.support import archive

_NAMES = ("afferent", "excitatory", "inhibitory")


def save(path: Path, life: Life, seed: int, rearing: str) -> None:
    cortex = life.cortex
    arrays = {"lifetime": life.lifetime, "age": life.age, "seed": seed, "rearing": rearing}
    arrays |= vars(life.anatomy) | {k: vars(cortex)[k] for k in ("lower", "upper", "passes")}
    for name, projection in zip(_NAMES, cortex.projections, strict=True):
        arrays |= {f"{name}_{part}": value for part, value in vars(projection).items()}
    archive.save(path, "LISSOM", arrays)


def load(path: Path) -> tuple[Life, int, str]:
    with archive.opened(path, "LISSOM") as saved:
        anatomy = Anatomy(*(saved[name].item() for name in ("width", "eyes", "lgn", "density")))
        projections = []
        for name, sheets in zip(_NAMES, (anatomy.sheets, 1, 1), strict=True):
            weights, centres = saved[f"{name}_weights"], saved[f"{name}_centres"]
            shape = (anatomy.width, anatomy.width, sheets, *[weights.shape[-1] | 1] * 2)
            if weights.shape != shape or weights.dtype != np.float64 or not weights.min() >= 0:
                raise ValueError(f"the {name} weights should be float64 from 0, of shape {shape}")
            numbers = (
                saved[f"{name}_{part}"].item() for part in ("source_width", "rate", "strength")
            )
            projections.append(Projection(weights, centres, *numbers))
        cortex = Cortex(
            projections[0],
            projections[1],
            projections[2],
            centre_surround(anatomy.density) if anatomy.lgn else None,
            *(saved[name].item() for name in ("lower", "upper", "passes")),
        )
        life = Life(anatomy, cortex, int(saved["lifetime"]), int(saved["age"]))
        return life, int(saved["seed"]), str(saved["rearing"])
