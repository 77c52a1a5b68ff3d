"""Let the basal ganglia select among changing inputs."""

import argparse
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from legacy.basal_ganglia import network, plots, state, stimuli
from legacy.basal_ganglia.selection import selected
from legacy.support import program
from legacy.support.arrays import Floats
from legacy.support.memory import require_memory

_STRETCH_CELLS = 2**22


def set_up(options: argparse.Namespace) -> tuple[state.Parameters, Iterator[Floats], int]:
    """The parameters, the scenes without end, and how many of them a run shows by default."""
    parameters = state.sheet_parameters(options.weights, options.connectivity != "one-to-one")
    if options.channels:
        if options.size or options.input or options.connectivity == "gaussian":
            raise program.BadInput("--channels goes with no --size, --input or Gaussian projection")
        parameters = state.channel_parameters(options.weights, options.channels)
    side = options.size or 128
    require_memory(160 * (options.channels or side**2), "a model of this size")
    if options.dopamine is not None:
        parameters = dataclasses.replace(parameters, dopamine=options.dopamine)
    if options.channels:
        scenes = stimuli.competing_channels(options.channels)
    elif options.input:
        scenes = stimuli.from_files(options.input, options.size)
    else:
        return parameters, stimuli.patches(side, np.random.default_rng(options.seed)), 4
    return parameters, itertools.cycle(scenes), len(scenes)


def main(options: argparse.Namespace) -> dict[str, Any]:
    parameters, scenes, count = set_up(options)
    hold = options.hold or (round(25 / parameters.rate) if options.channels else 25)
    total, resting = options.frames or count * hold, state.resting_output(parameters)
    frames: Iterator[Floats] = (scene for scene in scenes for _ in range(hold))
    shape = (first := next(frames)).shape
    frames, activity = itertools.chain([first], frames), np.zeros((5, *shape))
    choices: list[list[int] | None] = []
    moments: list[plots.Moment] = []
    with tqdm(total=total, unit=" frames", disable=None, leave=False) as bar:
        while len(choices) < total:
            stretch = min(total - len(choices), max(1, _STRETCH_CELLS // first.size))
            inputs = np.array(list(itertools.islice(frames, stretch)))
            for salience, output in zip(
                inputs, network.run(parameters, activity, inputs), strict=True
            ):
                choices.append(selected(output, resting))
                if len(choices) % hold == 0 or len(choices) == total:
                    moment = (len(choices), salience.copy(), output.copy(), choices[-1])
                    moments = [*moments[1 - plots.SHOWN :], moment]
            bar.update(stretch)
    if options.plot:
        plots.draw(options.plot, moments, resting)
    print(f"selected (row, column): {choices[-1] or 'nothing'}")
    return {
        "frames": total,
        "resting_output": resting,
        "lowest_output": float(moments[-1][2].min()),
        "selected": choices[-1],
        "selected_by_frame": choices,
    }


if __name__ == "__main__":
    parser = program.new_parser("legacy.basal_ganglia", __doc__)
    add = parser.add_argument
    add("--size", type=program.at_least(2), help="cells along a side (128, or that of --input)")
    add("--channels", type=program.at_least(2), help="separate channels, such as 6, and no sheet")
    add("--connectivity", choices=["gaussian", "one-to-one"], help="of a sheet (gaussian)")
    add("--weights", choices=list(state.WEIGHTS), default="original")
    add("--dopamine", type=program.between(0, 1), help="(0.2, or 0 with the chip's weights)")
    add("--input", "--images", type=Path, metavar="PATH", help="a picture, .npy frames or a folder")
    add("--hold", type=program.at_least(1), help="frames that each input lasts (25, or 100)")
    add("--frames", type=program.at_least(1), help="updates to run (enough for every input)")
    program.start(parser, main)
