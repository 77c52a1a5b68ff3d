"""Grow a visual cortex, and measure its maps."""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from legacy.lissom import hierarchy, learning, maps, plots, saving, schedule, stimuli, through_cog
from legacy.lissom.lgn import relay
from legacy.lissom.options import add_options, new_life, stimuli_for
from legacy.lissom.resuming import resume, stimulus_settings
from legacy.lissom.settling import first_activation, settle
from legacy.support import program


def maps_of(life: schedule.Life) -> maps.Maps:
    cortex = life.cortex
    return maps.measure(life.anatomy, lambda eyes: first_activation(cortex, relay(cortex, eyes))[0])


def portrait(life: schedule.Life) -> plots.Portrait:
    retina, cortex = stimuli.gaussian(life.anatomy, (0, 0, np.pi / 4)), life.cortex
    drive, first = first_activation(cortex, relay(cortex, np.array([retina] * life.anatomy.eyes)))
    return plots.Portrait(life.age, retina, first, settle(cortex, drive, first), maps_of(life))


def measured(life: schedule.Life, before: plots.Portrait | None, folder: Path) -> dict[str, Any]:
    """With a portrait from `before`, also the plots."""
    after = portrait(life) if before else None
    found = [after.maps if after else maps_of(life), *hierarchy.higher_maps(life)]
    if before and after:
        plots.draw(folder, life.cortex, before, after)
        if life.higher:
            settled = hierarchy.responses(life.layers, np.array([after.retina] * life.anatomy.eyes))
            plots.draw_layers(folder, life.layers, list(settled), found)
    results = maps.statistics(found[0])
    for layer, sheet in enumerate(zip(life.higher, found[1:], found, strict=False), 2):
        results |= {f"layer{layer}_{k}": v for k, v in hierarchy.statistics(*sheet).items()}
    return results


def main(options: argparse.Namespace) -> dict[str, Any]:
    program.require_writable(options.save)
    life = resume(options.resume, options) if options.resume else new_life(options)
    seen, settings = stimuli_for(life, options), stimulus_settings(options)
    before = portrait(life) if options.plot else None
    until = life.lifetime if options.presentations is None else options.presentations
    direct = options.law != "cog"
    train, traced = (learning.train, learning.train_traced) if direct else (through_cog.train, None)
    every, began, activity = options.checkpoint_every, time.perf_counter(), np.zeros(0)
    with (
        tqdm(
            total=until, initial=life.age, unit=" presentations", disable=None, leave=False
        ) as bar,
        program.deferred_interrupt(enabled=bool(options.save)) as interrupted,
    ):
        for last in schedule.grow(life, until, seen, train, min(100, every), traced):
            if options.save and life.age // every > bar.n // every and life.age < until:
                saving.save(options.save, life, options.seed, options.rearing, settings)
            bar.n, activity = life.age, last
            bar.refresh()
            if interrupted:
                break
        seconds = time.perf_counter() - began
        if options.save:
            saving.save(options.save, life, options.seed, options.rearing, settings)
    results = {"size": life.anatomy.width, "presentations": life.age, "training_seconds": seconds}
    if before or not options.no_maps:
        results |= measured(life, before, options.plot)
    return results | {"activity": activity.tolist()}


if __name__ == "__main__":
    parser = program.new_parser("legacy.lissom", __doc__)
    add_options(parser)
    parser.add_argument("--layers", type=program.at_least(1), default=1, help="sheets, stacked (1)")
    parser.add_argument("--law", choices=["direct", "cog"], default="direct", help="how it learns")
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="write checkpoints here, and one on Ctrl-C"
    )
    parser.add_argument(
        "--resume", type=Path, metavar="FILE", help="go on from a checkpoint, with its settings"
    )
    program.added_in(2, parser, "--layers")
    program.start(parser, main)
