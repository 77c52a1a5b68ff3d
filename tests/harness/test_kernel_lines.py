"""Lines and loops inside compiled kernels."""

import json
import subprocess
import sys

import pytest

from synapshot.profiling.kernels import ticker

pytest.importorskip("numba")
pytestmark = pytest.mark.skipif(bool(ticker.lacking()), reason="kernels cannot be sampled here")

SCRIPT = """\
import time, numba, numpy as np
@numba.njit
def serial(x, out):
    for i in range(len(x)):
        out[i] = x[i] + 1
    for i in range(len(x)):
        out[i] += np.sin(x[i]) * np.cos(3 * x[i])  # hot
@numba.njit(parallel=True)
def triangle(x, out):
    for i in numba.prange(len(x)):
        total = x[i] * 2
        for j in range(i):
            total = np.sqrt(total + x[j])  # hot
        out[i] = total
@numba.njit
def wide(x, out):
    for _ in range(500):
        for i in range(len(x)):
            out[i] = out[i] * 0.5 + x[i] * x[i]  # hot
x, out = np.linspace(0, 9, 2000), np.zeros(2000)
for kernel in (serial, triangle, wide):
    kernel(x, out)
    end = time.process_time() + 0.7
    while time.process_time() < end:
        kernel(x, out)
"""
CROWDED = """\
import time, numba, numpy as np
@numba.njit(_nrt=False)
def leaf(arrays, n):
    total = 0.0
    for array in arrays:
        for j in range(n):
            total += array[j] / (1 + total)
    return total
@numba.njit(_nrt=False)
def caller(arrays):
    total = 0.0
    for n in range(10**5):
        total += leaf(arrays, n & 1) + leaf(arrays, n & 2)
    return total
arrays = (np.ones(2),) * 24
caller(arrays)
end = time.process_time() + 1
while time.process_time() < end:
    caller(arrays)
"""
HOT = [n for n, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# hot")]


@pytest.fixture(scope="module")
def profile(shared_box):
    shared_box.write({"s.py": "import os; os.environ['NUMBA_NUM_THREADS'] = '2'; " + SCRIPT})
    return shared_box.json("profile", "--quick -- s.py")["profiles"][0]


def row(profile, kernel):
    return next(
        row for row in profile["bottlenecks"] if row["kernel"] == kernel and row["hot_loops"]
    )


@pytest.mark.parametrize(("kernel", "line"), [("serial", HOT[0]), ("triangle", HOT[1])])
def test_a_planted_line_ranks_first(profile, kernel, line):
    lines = row(profile, kernel)["hot_lines"]
    assert (lines[0]["file"], lines[0]["line"]) == ("s.py", line)
    assert sum(entry["share"] for entry in lines) <= 1.001


def test_the_busiest_kernels_line_is_printed(profile, shared_box):
    busiest = next(row for row in profile["bottlenecks"] if row["hot_loops"])
    assert f"of it at s.py:{busiest['hot_lines'][0]['line']}" in shared_box.output


def test_lines_are_on_the_source_and_in_the_flame_graph(profile, shared_box):
    files = {k: shared_box.folder / ".synapshot/report" / v for k, v in profile["files"].items()}
    assert "np.sqrt(total + x[j])" in files["lines"].read_text()
    frames = json.loads(files["speedscope"].read_text())["shared"]["frames"]
    assert any(frame["name"].startswith(f"{HOT[1]}: total =") for frame in frames)


def test_a_loop_says_whether_it_is_vectorised(profile):
    assert row(profile, "wide")["hot_loops"][0]["vectorised"] is True
    assert row(profile, "triangle")["hot_loops"][0]["vectorised"] is False
    assert row(profile, "serial")["hot_loops"][0]["library"] == "libm"


def test_a_loop_says_how_its_threads_shared_it(profile):
    assert row(profile, "serial")["hot_loops"][0]["balance"] is None
    more, less = row(profile, "triangle")["hot_loops"][0]["threads"]
    assert more > 1.3 * less


def test_compiling_is_start_up_and_ranks_after_the_work(profile):
    startup = [row["startup"] for row in profile["bottlenecks"]]
    assert startup == sorted(startup)
    assert "compile" in profile["kinds"]
    assert "compile" not in profile["steady_kinds"]


def test_a_stack_is_followed_while_a_call_pushes_many_arguments(box):
    box.write({"s.py": CROWDED})
    (profile,) = box.json("profile", "--quick -- s.py")["profiles"]
    assert not profile["notes"]
    assert row(profile, "caller")["hot_lines"][0]["file"] == "s.py"


def test_a_thread_is_sampled_once_the_ticker_has_left_its_core():
    """Or a short parallel loop seems to fall to whichever thread the ticker displaced."""
    script = """\
import signal, threading, time
from synapshot.profiling.kernels.handler import Handler
handler, at_once = Handler(), []
handler.kernel.value = 1
for sent in range(50):
    signal.pthread_kill(threading.get_ident(), signal.SIGPROF)
    at_once.append(handler.count.value > sent)
    time.sleep(0.01)
print(sum(at_once) < 25, len(handler.stop()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "50"], done.stderr


def test_filling_a_compilers_cache_is_not_the_profilers_overhead(box):
    """The first run compiles, and the plain one after it loads the result."""
    script = """\
import numba, numpy as np
@numba.njit(cache=True)
def ranks(x):
    return np.argsort(x) + np.sort(x)
ranks(np.ones(3))
"""
    box.write({"s.py": script})
    (profile,) = box.json("profile", "--quick -- s.py")["profiles"]
    with_compiling = profile["seconds"] / profile["plain_seconds"]
    assert 1 + profile["overhead"] < 0.75 * with_compiling
