"""Going on from a checkpoint as the unbroken run would have."""

import argparse
import sys
from pathlib import Path
from typing import Any

from legacy.lissom import saving
from legacy.lissom.options import CLOSURE
from legacy.lissom.schedule import Life
from legacy.support import pictures
from legacy.support.program import BadInput, adopt


def stimulus_settings(options: argparse.Namespace) -> dict[str, Any]:
    return {
        "images": options.images and str(options.images.resolve()),
        "fingerprint": options.images and pictures.fingerprint(options.images),
        "closure": {name: getattr(options, name, None) for name in CLOSURE},
    }


def resume(path: Path, options: argparse.Namespace) -> Life:
    life, seed, rearing = saving.load(path)
    anatomy, seen = life.anatomy, saving.seen_by(path)
    shape = {"size": anatomy.width, "eyes": anatomy.eyes, "layers": len(life.layers)}
    retina = {"no_lgn": not anatomy.lgn, "retina_density": anatomy.density}
    adopt(
        options,
        path,
        shape | retina | {"lifetime": life.lifetime, "seed": seed, "rearing": rearing},
    )
    if seen:
        _pictures(path, options, seen)
    elif not options.images:
        _say(f"{path} does not say what it has seen. If that was pictures, give --images again")
    _closure(path, options, life.age, seen["closure"] if seen else dict.fromkeys(CLOSURE))
    return life


def _pictures(path: Path, options: argparse.Namespace, seen: dict[str, Any]) -> None:
    if options.images:
        if pictures.fingerprint(options.images) != seen["fingerprint"]:
            _say(f"{path} goes on with the pictures in {options.images}, which are new to it")
    elif seen["images"]:
        options.images = folder = Path(seen["images"])
        if not folder.is_dir() or pictures.fingerprint(folder) != seen["fingerprint"]:
            raise BadInput(
                f"{path} was trained on the pictures in {folder}, which have moved or changed. "
                "Give the folder to go on with as --images"
            )


def _closure(path: Path, options: argparse.Namespace, age: int, stored: dict[str, Any]) -> None:
    """Until the eye has been shut, a run may plan it anew."""
    typed, start = getattr(options, "given", ()), stored["close_at"]
    if start is not None:
        free = typed if start >= age else ()
        adopt(options, path, {name: value for name, value in stored.items() if name not in free})
    if "close_at" in typed and options.close_at != start and options.close_at < age:
        raise BadInput(f"{path} is {age:,} presentations old, so --close-at cannot be earlier")


def _say(text: str) -> None:
    print(text, file=sys.stderr)
