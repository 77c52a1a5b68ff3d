"""The forms that `tf_xla` takes on a GPU. `tox -e virtual` checks their results."""

import pytest
from sandbox import ROOT

SCRIPT = """
import re, numpy as np
from legacy.lissom.options import add_options, new_life
from legacy.support.program import new_parser
from refactored.tf_xla.lissom import learning, settling, windows

add_options(parser := new_parser("lissom", ""))
cortex = new_life(parser.parse_args("--size 11 --retina-density 8".split())).cortex
side = cortex.afferent.source_width + len(cortex.lgn) - 1
given = tuple(map(windows.upload, cortex.projections)), np.zeros((3, 1, side, side)), np.int32(3)
given += cortex.lgn, settling.settings_of(cortex), np.zeros((1, 11, 11))
code = learning._train_through_lgn.experimental_get_compiler_ir(*given)(stage="optimized_hlo")
loops = re.findall(r" while\\(.*", code)
print(len(loops), sum("known_trip_count" not in loop for loop in loops))
"""


@pytest.mark.parametrize("for_gpu", ["0", "1"])
def test_only_on_a_cpu_does_a_loops_length_depend_on_data(checkout, for_gpu):
    pytest.importorskip("tensorflow")
    checkout.write({"loops.py": SCRIPT})
    env = {"TF_XLA_FOR_GPU": for_gpu, "PYTHONPATH": f"{ROOT}:{checkout.folder}"}
    output = checkout.python("loops", env=env)
    loops, open_ended = map(int, output.split()[-2:])
    assert loops > 1 and bool(open_ended) == (for_gpu == "0")
