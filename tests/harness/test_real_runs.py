"""`compare` on programs whose ports look better in a replay than they are.

Sleeps stand in for work, and only lower bounds on time are asserted, which a busy machine keeps.
"""

import pytest

from synapshot.libraries.startup import Event, Step
from synapshot.timing.rows import Row, Run, fill
from synapshot.timing.times import Mark, Times, UnitTimes

SLEEP = "import functools, time\n{}\ndef step(t):\n    time.sleep({})\n"


def compared(box, legacy, port, calls, options="--repeats 1", more=None):
    main = f"import model\nfor t in range({calls}): model.step(t)"
    box.write(
        {"main.py": main, "model.py": legacy, "refactored/fast/model.py": port} | (more or {})
    )
    box.write({"few.py": "import model\nmodel.step(0)"})
    box.run("record --unit model:step -- few.py")
    return box.json("compare", f"--backend fast {options} -- main.py")["rows"]


@pytest.mark.parametrize(
    ("decorator", "sleep", "least"),
    [
        ("", "0.02 * (t % 2)", 0.4),
        ("", "0.1 * (t % 10 == 9)", 0.4),
        ("@functools.cache", "0.01", 0.39),
    ],
    ids=["every other call", "every tenth call", "a cache that never hits"],
)
def test_every_call_is_made_once_and_counted(box, decorator, sleep, least):
    legacy, row = compared(box, SLEEP.format("", 0.005), SLEEP.format(decorator, sleep), 40)
    assert (row["calls"], row["calls_timed"], row["cut_short"]) == (40, 40, False)
    assert row["run_seconds"] > row["seconds"] >= least
    assert row["whole_run_speedup"] == legacy["run_seconds"] / row["run_seconds"]


def test_compiling_at_every_step_is_work_and_not_start_up(box):
    pytest.importorskip("numba")
    port = "import numba\ndef step(t): return numba.njit(lambda: t + 1)()"
    _, row = compared(box, "def step(t): return t + 1", port, 20)
    assert row["transfers"]["retraces"] == 19
    assert row["seconds"] > 19 * 0.003
    assert "never pays" in box.output


def test_a_long_program_is_cut_short_and_labelled(box):
    legacy, row = compared(
        box, SLEEP.format("", 0.02), SLEEP.format("", 0.01), 10**6, "--repeats 1 --budget 1"
    )
    assert row["cut_short"] and row["verified"]
    assert 0 < row["calls_timed"] == legacy["calls_timed"] <= 51
    assert f"cut short: its figures are for the first {row['calls_timed']} calls" in box.output
    assert "the whole run, which was cut short" in row["unchecked"]


def test_another_backend_does_not_make_this_one_simulated(box):
    gpu = {"refactored/gpu/model.py": "from numba import cuda\ndef step(t): return 2 * t"}
    port = "from model import TWO\ndef step(t): return TWO * t"
    _, row = compared(box, "TWO = 2\ndef step(t): return t * TWO", port, 1, more=gpu)
    assert (row["simulated"], row["device"]) == (False, "CPU")
    assert row["speedup"]


def test_ranks_are_timed_together(box):
    pytest.importorskip("mpi4py")
    port = """
        import time
        from mpi4py import MPI
        def step(t):
            time.sleep(0.05 * (MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1))
            return MPI.COMM_WORLD.allreduce(t, MPI.MAX)
    """
    more = {"pyproject.toml": "[tool.synapshot.backends.fast]\nranks = [1, 2]"}
    _, *rows = compared(box, "def step(t): return t", port, 4, more=more)
    assert rows[0]["ranks"] == 1
    assert all(row["seconds"] >= 0.15 for row in rows)


def run(calls, each, startup=0.0):
    seconds = calls * each + startup
    unit = UnitTimes(1, each + startup, calls, seconds, each * (calls > 1))
    times = Times(calls, {calls: Mark(seconds, 1 + seconds)}, {"m:f": unit})
    times.events = [(1, Event(Step.COMPILE, "f", 1, startup))]
    return Run(times, 0, 1 + seconds, whole=True)


def filled(legacy, port):
    fill(row := Row("w", None, "fast"), [port], Row("w", None, "legacy"), [legacy])
    return row


def test_the_figures_of_a_row():
    row = filled(run(100, 0.1), run(100, 0.01, startup=4.5))
    found = row.speedup, row.startup_seconds, row.run_seconds, row.whole_run_speedup
    assert found == pytest.approx((10, 4.5, 6.5, 11 / 6.5))
    assert (row.break_even_seconds, row.break_even_calls) == pytest.approx((5, 50))
    assert not row.lower_bound


def test_one_short_call_gives_only_a_lower_bound():
    assert filled(run(1, 1), run(1, 0.01, startup=1)).lower_bound
