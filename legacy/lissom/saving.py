"""A checkpoint on disk."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from legacy.lissom.anatomy import Anatomy, centre_surround
from legacy.lissom.schedule import Life
from legacy.lissom.state import Cortex, Projection
from legacy.support import archive

_NAMES = ("afferent", "excitatory", "inhibitory")
_SETTLING = ("lower", "upper", "passes")


def _prefix(layer: int) -> str:
    return f"layer{layer}_" if layer > 1 else ""


def save(
    path: Path, life: Life, seed: int, rearing: str, seen: dict[str, Any] | None = None
) -> None:
    """`seen` has whatever else decides the stimuli."""
    arrays = {"lifetime": life.lifetime, "age": life.age, "seed": seed, "rearing": rearing}
    arrays |= vars(life.anatomy) | {"layers": len(life.layers), "seen": json.dumps(seen)}
    for layer, cortex in enumerate(life.layers, 1):
        own = {name: vars(cortex)[name] for name in _SETTLING}
        for name, projection in zip(_NAMES, cortex.projections, strict=True):
            own |= {f"{name}_{part}": value for part, value in vars(projection).items()}
        arrays |= {_prefix(layer) + name: value for name, value in own.items()}
    archive.save(path, "LISSOM", arrays)


def _cortex(saved: Mapping[str, Any], anatomy: Anatomy, layer: int) -> Cortex:
    projections, prefix = [], _prefix(layer)
    for name, sheets in zip(_NAMES, (1 if prefix else anatomy.sheets, 1, 1), strict=True):
        weights, centres = (saved[f"{prefix}{name}_{part}"] for part in ("weights", "centres"))
        shape = (anatomy.width, anatomy.width, sheets, *[weights.shape[-1] | 1] * 2)
        if weights.shape != shape or weights.dtype != np.float64 or not weights.min() >= 0:
            raise ValueError(f"the {name} weights should be float64 from 0, of shape {shape}")
        parts = ("source_width", "rate", "strength")
        numbers = (saved[f"{prefix}{name}_{part}"].item() for part in parts)
        projections.append(Projection(weights, centres, *numbers))
    return Cortex(
        projections[0],
        projections[1],
        projections[2],
        centre_surround(anatomy.density) if anatomy.lgn and not prefix else None,
        *(saved[prefix + name].item() for name in _SETTLING),
    )


def load(path: Path) -> tuple[Life, int, str]:
    with archive.opened(path, "LISSOM") as saved:
        anatomy = Anatomy(*(saved[name].item() for name in ("width", "eyes", "lgn", "density")))
        layers = range(1, int(saved.get("layers", 1)) + 1)
        cortex, *higher = (_cortex(saved, anatomy, layer) for layer in layers)
        life = Life(anatomy, cortex, int(saved["lifetime"]), int(saved["age"]), higher)
        return life, int(saved["seed"]), str(saved["rearing"])


def seen_by(path: Path) -> dict[str, Any] | None:
    """None if the file does not say."""
    with archive.opened(path, "LISSOM") as saved:
        return json.loads(str(saved.get("seen", "null")))
