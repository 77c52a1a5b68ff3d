"""A profile of a program that does not simply start, work on one thread and end."""

import os
import signal
import subprocess
import time

import pytest

BUSY = """
import os, sys, time
def train(seconds=0.5):
    end = time.process_time() + seconds
    while time.process_time() < end:
        sum(range(1000))
"""


def profiled(box, rest, status=0):
    box.write({"s.py": BUSY + rest})
    (profile,) = box.json("profile", "--quick -- s.py", status)["profiles"]
    return profile


@pytest.mark.parametrize(
    "rest",
    [
        "import cProfile\nwith cProfile.Profile(): train()",
        "from concurrent.futures import ThreadPoolExecutor as T\nT(1).submit(train).result()",
        "import threading\nthreading.Thread(target=train).start()",
    ],
    ids=["its own profiler", "a pool of threads", "a thread that outlasts the script"],
)
def test_the_work_is_found(box, rest):
    profile = profiled(box, rest)
    top = profile["bottlenecks"][0]
    assert (top["name"], top["kind"], profile["stop"]) == ("s:train", "compute", False)
    assert top["seconds"] > 0.35


@pytest.mark.parametrize("end", ["1 / 0", "import ctypes; ctypes.string_at(0)", "os._exit(3)"])
def test_a_crash_leaves_the_profile_so_far(box, end):
    profile = profiled(box, f"train(1)\n{end}", status=1)
    assert profile["bottlenecks"][0]["name"] == "s:train"
    assert "until it stopped" in profile["incomplete"]
    assert not profile["stop"]


def test_a_garbage_collection_in_the_sampling_thread_does_not_crash_the_program(box):
    """Every collection there lets the program run on, and leave the frames that are being read."""
    script = """
import gc, threading
main = threading.get_ident()
def linger(phase, about):
    if threading.get_ident() != main and sys._getframe(1).f_code.co_name == "frames_of":
        time.sleep(0.0002)
def down(depth):
    return down(depth - 1) + 1 if depth else sum(range(20))
sys.setprofile(None)
gc.callbacks.append(linger)
gc.set_threshold(1)
end = time.process_time() + 1
while time.process_time() < end:
    sum(down(depth) for depth in range(0, 400, 7))
"""
    profile = profiled(box, script)
    assert not profile["incomplete"]
    assert "s:down" in [row["name"] for row in profile["bottlenecks"]]


def test_ctrl_c_leaves_the_profile_so_far(box):
    box.write({"s.py": BUSY + "train()\nopen('mark', 'w').close()\ntrain(600)"})
    command = box.start(
        *("synapshot", "profile", "--", "s.py"),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (box.folder / "mark").exists() and command.poll() is None:
        time.sleep(0.05)
    os.killpg(command.pid, signal.SIGINT)
    output, _ = command.communicate()
    assert "compute  s:train" in output
    assert "until it stopped" in output
    assert "file://" in box.run("view --no-browser")


def test_piped_input_reaches_every_pass(box):
    box.write({"s.py": BUSY + "train(float(input('seconds? ')))"})
    command = box.start("synapshot", "profile", "--", "s.py", stdin=subprocess.PIPE)
    output, _ = command.communicate("0.2\n")
    assert command.returncode == 0
    assert "1  compute  s:train" in output


def test_waiting_for_another_program_is_no_reason_to_stop(box):
    rest = "import subprocess\nsubprocess.run([sys.executable, '-c', 'sum(range(50_000_000))'])"
    profile = profiled(box, rest)
    assert not profile["stop"]
    assert profile["conclusion"].startswith("Not seen")


def test_a_run_that_is_all_start_up_is_no_reason_to_stop(box):
    box.write({"heavy.py": "import time\ntime.sleep(0.3)"})
    profile = profiled(box, "import numpy")
    assert profile["conclusion"].startswith("Too short to judge")
