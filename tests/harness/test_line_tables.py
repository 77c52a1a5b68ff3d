"""The line of each machine instruction. Nothing is sampled, so no processor hides a fault."""

import json
import subprocess
import sys

import pytest

from synapshot.profiling.kernels import ticker

pytest.importorskip("numba")
pytestmark = pytest.mark.skipif(bool(ticker.lacking()), reason="kernels cannot be sampled here")

# Each kernel has one square root, which the optimiser moves or vectorises.
KERNELS = """\
import numba, numpy as np
@numba.njit
def carried(x, out):
    total = x[0] * 2
    for j in range(len(x)):
        total = np.sqrt(total + x[j])  # carried
    out[0] = total
@numba.njit(parallel=True)
def parallel(x, out):
    for i in numba.prange(len(x)):
        total = x[i] * 2
        for j in range(i):
            total = np.sqrt(total + x[j])  # parallel
        out[i] = total
@numba.njit
def alone(x, out):
    total = x[0]
    for j in range(len(x)):
        out[j] = total
        total = np.sqrt(total)  # alone
    out[0] = total
@numba.njit
def named(x, out):
    total = x[0]
    for j in range(len(x)):
        drive = total + x[j]
        total = np.sqrt(drive)  # named
    out[0] = total
@numba.njit
def branch(x, out):
    for j in range(len(x)):
        root = np.sqrt(x[j])  # branch
        if out[j] > 1:
            out[j // 2] = root
@numba.njit
def hoisted(x, out):
    gain = x[0] + 3
    for j in range(len(x)):
        out[j] = x[j] * np.sqrt(gain)  # hoisted
@numba.njit
def wide(x, out):
    for j in range(len(x)):
        root = np.sqrt(x[j])  # wide
        out[j] += root
"""
READER = """\
import contextlib, json, re, sys
from synapshot.libraries.numba import lines
from synapshot.profiling.kernels.machine_code import Memory
lines.install(lambda file: file.endswith("kernels.py"), lambda name: contextlib.nullcontext())
import kernels
found = {}
for name in sys.argv[1:]:
    earlier = len(lines.objects())
    getattr(kernels, name).compile("(float64[::1], float64[::1])")
    found[name] = {"lines": [], "loops": [], "loops_of_heads": []}
    memory = Memory(lines.objects()[earlier:])
    for loaded in memory.loaded:
        for start, size, _ in loaded.functions if loaded.start else ():
            texts, loops = loaded.instructions(start, size)
            for at in (at for at, text in texts if re.match("[vf]?sqrt", text)):
                root = loaded.spot(loaded.start + at)
                found[name]["lines"].append(root.place[1])
                around = [(last - first, first) for first, last in loops if first <= at <= last]
                if around:
                    (head,) = memory.spots([loaded.start + min(around)[1]])
                    found[name]["loops"].append([root.loop, root.vectorised])
                    found[name]["loops_of_heads"].append([head.loop, head.vectorised])
print(json.dumps(found))
"""
MARKED = {
    line.split("# ")[1]: number
    for number, line in enumerate(KERNELS.splitlines(), 1)
    if "# " in line
}


@pytest.fixture(scope="module")
def tables(shared_box):
    shared_box.write({"kernels.py": KERNELS, "reader.py": READER})
    command = [sys.executable, "reader.py", *MARKED]
    done = subprocess.run(command, cwd=shared_box.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("kernel", MARKED)
def test_an_instruction_that_the_optimiser_moves_keeps_its_line(tables, kernel):
    assert set(tables[kernel]["lines"]) == {MARKED[kernel]}


@pytest.mark.parametrize("kernel", ["parallel", "wide"])
def test_a_sample_at_the_head_of_a_loop_counts_in_that_loop(tables, kernel):
    assert tables[kernel]["loops"]
    assert tables[kernel]["loops_of_heads"] == tables[kernel]["loops"]
