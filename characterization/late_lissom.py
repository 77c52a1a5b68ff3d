"""A workload for LISSOM late in training.

The legacy code would take hours to get there, so the Numba port grows the cortex. The
presentations that follow are the legacy code's, and only they are recorded or timed.
"""

import argparse

import numpy as np

from legacy.lissom import learning, schedule
from legacy.lissom.options import add_options, new_life, stimuli_for
from legacy.support import program
from refactored.numba_cpu.lissom.learning import train


def main(options: argparse.Namespace) -> dict[str, float]:
    life = new_life(options)
    seen = stimuli_for(life, options)
    for _ in schedule.grow(life, life.lifetime // 2, seen, train):
        pass
    retinas = np.array([next(seen) for _ in range(options.presentations or 16)])
    return {"active_share": float(np.mean(learning.train(life.cortex, retinas) > 0))}


if __name__ == "__main__":
    parser = program.new_parser("characterization.late_lissom", __doc__, plots=False)
    add_options(parser)
    program.start(parser, main)
