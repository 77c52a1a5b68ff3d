"""The command line, and the life and the stimuli that it describes."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from legacy.lissom import stimuli
from legacy.lissom.anatomy import Anatomy, higher_cortex, new_cortex
from legacy.lissom.schedule import Life
from legacy.support.arrays import Floats
from legacy.support.memory import require_memory
from legacy.support.program import BadInput, added_in, at_least, between, spelt

CLOSURE = ("close_at", "close_for", "closed_brightness", "closed_noise")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--size", type=at_least(4), default=48, help="units along a side of the cortex (48)")
    add("--eyes", type=int, choices=[1, 2], default=1)
    add("--no-lgn", action="store_true", help="project the retina straight to the cortex")
    add("--retina-density", type=at_least(8), default=24, help="a multiple of 8 (24)")
    add("--rearing", choices=["normal", "right-eye", "strabismic"], default="normal")
    add("--close-at", type=at_least(0), metavar="AGE", help="shut the left eye at this age")
    add("--close-for", type=at_least(1), metavar="N", help="presentations until it opens (never)")
    closed, shut = between(0, 1), stimuli.Closure
    add("--closed-brightness", type=closed, default=shut.brightness, help="light let through (0.2)")
    add("--closed-noise", type=closed, default=shut.noise, help="at each retinal cell (0.05)")
    add("--images", type=Path, metavar="DIR", help="train on these pictures, and not on Gaussians")
    add(
        "--lifetime",
        type=at_least(1),
        help="presentations that the schedule spans (10,000 with one eye, 20,000 with two)",
    )
    add("--presentations", type=at_least(0), help="the age to stop at (the lifetime)")
    add("--checkpoint-every", type=at_least(1), default=1000, help="presentations (1,000)")
    add("--no-maps", action="store_true", help="do not measure the maps")
    added_in(2, parser, *(spelt(name, True) for name in CLOSURE))


def anatomy_of(options: argparse.Namespace) -> Anatomy:
    if options.retina_density % 8:
        raise BadInput(f"--retina-density must be a multiple of 8, got {options.retina_density}")
    return Anatomy(options.size, options.eyes, not options.no_lgn, options.retina_density)


def new_life(options: argparse.Namespace, rows: range | None = None, share: float = 1) -> Life:
    """`share` is the part of the weights that this machine is to hold."""
    anatomy, above = anatomy_of(options), range(2, getattr(options, "layers", 1) + 1)
    needed = anatomy.nbytes + len(above) * anatomy.higher_nbytes
    require_memory(1.1 * needed * share, f"a cortex of width {anatomy.width}")
    lifetime = options.lifetime or 10_000 * anatomy.eyes
    higher = [higher_cortex(anatomy, options.seed, layer) for layer in above]
    return Life(anatomy, new_cortex(anatomy, options.seed, rows), lifetime, higher=higher)


def closure_of(options: argparse.Namespace) -> stimuli.Closure | None:
    if getattr(options, "close_at", None) is not None:
        return stimuli.Closure(*(getattr(options, name) for name in CLOSURE))
    if typed := [name for name in CLOSURE if name in getattr(options, "given", ())]:
        raise BadInput(f"{spelt(typed[0], True)} needs --close-at")
    return None


def stimuli_for(life: Life, options: argparse.Namespace) -> Iterator[Floats]:
    if options.rearing != "normal" and life.anatomy.eyes == 1:
        raise BadInput(f"--rearing {options.rearing} needs --eyes 2")
    if (closure := closure_of(options)) and (
        life.anatomy.eyes == 1 or options.rearing == "right-eye"
    ):
        raise BadInput("--close-at needs --eyes 2, and a rearing in which both are open")
    if options.images:
        images = stimuli.load_pictures(options.images, life.anatomy)
        seen = stimuli.patches(life.anatomy, images, options.rearing, options.seed, life.age)
    else:
        seen = stimuli.gaussians(life.anatomy, options.rearing, options.seed, life.age)
    return stimuli.deprived(seen, closure, options.seed, life.age) if closure else seen
