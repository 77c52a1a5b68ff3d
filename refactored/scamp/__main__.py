"""List a SCAMP program with its cost, and run it on a picture. The default is the basal ganglia."""

import argparse
import codecs
from pathlib import Path
from typing import Any

import numpy as np

from legacy.basal_ganglia import stimuli
from legacy.basal_ganglia.state import WEIGHTS, sheet_parameters
from legacy.support import pictures, program
from refactored.scamp.basal_ganglia.program import frame_program
from refactored.scamp.machine import Chip, Errors, IllegalInstruction, parse
from refactored.scamp.machine.chip import SIDE
from refactored.scamp.machine.instructions import REGISTERS


def main(options: argparse.Namespace) -> dict[str, Any]:
    code = frame_program(sheet_parameters(options.weights, not options.one_to_one))
    if options.program:
        data = options.program.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell saves
        try:
            code = parse(data.decode("utf-16" if wide else "utf-8-sig"))
        except (IllegalInstruction, UnicodeDecodeError) as error:
            raise program.BadInput(f"{options.program}: {error}") from None
        if not code.cycles:
            raise program.BadInput(f"{options.program} has no instructions")
    print(code.listing())
    chip = Chip(Errors().scaled(options.error), options.seed)
    if options.input:
        chip.expose(pictures.resized(pictures.read_grey(options.input), SIDE, SIDE))
    else:
        chip.expose(next(stimuli.patches(SIDE, np.random.default_rng(options.seed))))
    for _ in range(options.frames):
        chip.run(code)
    if options.plot:
        made, axes = pictures.figure(3, 3, (9.5, 8))
        for panel, name in zip(axes.flat, REGISTERS, strict=True):
            made.colorbar(pictures.show(panel, chip.read(name), name), shrink=0.8)
        made.savefig(options.plot / "registers.png")
    return {"cycles": chip.cycles, "modelled_seconds": chip.seconds, "modelled_joules": chip.joules}


if __name__ == "__main__":
    parser = program.new_parser("refactored.scamp", __doc__)
    add = parser.add_argument
    add("program", nargs="?", type=Path, help="a file of instructions")
    add("--input", type=Path, metavar="PICTURE", help="what the photodetectors see (patches)")
    add("--frames", type=program.at_least(1), default=1, help="times to run the program (1)")
    add("--error", type=program.between(0, 10), default=1, help="times the assumed error (1)")
    add("--weights", choices=list(WEIGHTS), default="original", help="of the basal ganglia")
    add("--one-to-one", action="store_true", help="the basal ganglia without its blurs")
    program.start(parser, main)
