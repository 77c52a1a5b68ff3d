"""Only the user's own run changes their files, once, and nothing outlives a command."""

import os
import shutil
import signal
import subprocess
import time

import psutil
import pytest
from sandbox import Sandbox

from synapshot.processes.containing import landlock

MODEL = """
    import csv, logging, os, shutil, sqlite3, tempfile
    from pathlib import Path
    import numpy as np

    HERE = Path(__file__).parent
    ROWS = csv.writer(open(HERE / "rows.csv", "a", buffering=1))
    LOG = logging.getLogger("train")
    LOG.addHandler(logging.FileHandler("train.log"))

    def epoch(w, n, outside):
        w += np.loadtxt("input.txt") + sum(i % 2 for i in range(40_000)) * 0
        np.save("weights.npy", w)
        np.savetxt(HERE / "weights.txt", w)
        os.makedirs(f"out/{n}")
        with open(f"out/{n}/once", "x") as stream: stream.write("done")
        with open(outside, "a") as stream: print(n, file=stream)
        with tempfile.NamedTemporaryFile("w", dir=".", delete=False) as stream: stream.write(str(n))
        os.replace(stream.name, "latest")
        os.rename(f"inbox/{n}", f"out/{n}/read")
        shutil.rmtree(f"old{n}")
        ROWS.writerow([n])
        LOG.warning("epoch %d", n)
        with sqlite3.connect("runs.db") as db:
            db.execute("create table if not exists runs (n, w)")
            db.execute("insert into runs values (?, ?)", (n, w[0]))
        db.close()
        return sorted(os.listdir(f"out/{n}"))
"""
TRAIN = """
    import numpy as np, model
    w = np.zeros(2)
    for n in range(3): print(model.epoch(w, n, str(model.HERE.parent / "outside.txt")))
"""
PORT = "from model import *\n" + "\n".join(
    line[4:] for line in MODEL[MODEL.index("    def") :].split("\n")
)
FILES = {"model.py": MODEL, "train.py": TRAIN, "input.txt": "1 2", "refactored/fast/model.py": PORT}
FILES |= {name: "x" for n in range(3) for name in (f"inbox/{n}", f"old{n}/deep/file")}
needs_guard = pytest.mark.skipif(not landlock.is_available(), reason="this system has no Landlock")


def state(box):
    return box.contents(), box.read("../outside.txt")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("recorded") / "project", FILES)
    assert "not checked" not in box.run("record --unit model:epoch -- train.py")
    return box


@pytest.fixture(scope="module")
def as_python(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("plain") / "project", FILES)
    box.python("train", env=os.environ | {"PYTHONPATH": "."})
    return state(box)


def test_recording_and_checking_leave_what_python_would(recorded, as_python):
    assert state(recorded) == as_python
    assert recorded.check(status=0).verdicts("epoch", "fast") == {"identical"}
    recorded.python("pytest", "characterization/")
    recorded.python("pytest", "characterization/", "-k", "fast", "--pdb", stdin=subprocess.DEVNULL)
    recorded.run("check --mutants --backend legacy")
    recorded.run("prune")
    assert state(recorded) == as_python


def test_compare_changes_no_file(tmp_path, recorded):
    box = Sandbox(tmp_path / "project", FILES)
    shutil.copytree(recorded.folder / "characterization", box.folder / "characterization")
    before, output = box.contents(), box.run("compare --repeats 2 -- train.py")
    assert box.contents() == before and not (tmp_path / "outside.txt").exists()
    assert "not checked:" not in output


@pytest.mark.parametrize("command", ["profile", "record", "run --backend fast --shadow"])
def test_each_command_runs_the_program_for_real_once(tmp_path, recorded, as_python, command):
    box = Sandbox(tmp_path / "project", FILES)
    shutil.copytree(recorded.folder / "characterization", box.folder / "characterization")
    output = box.run(f"{command} -- train.py")
    assert state(box) == as_python
    assert "failed" not in output
    assert "not checked:" not in output


@needs_guard
def test_a_write_that_python_never_sees_is_contained_or_refused(box):
    script = """
        import ctypes, os, subprocess
        def shell(n): return os.system("echo x >> shell.txt") * 0 + n
        def native(n):
            libc = ctypes.CDLL(None)
            libc.write(libc.open(b"native.txt", 0o2101, 0o644), b"x", 1)
        shell(1); native(1)
        subprocess.run("echo x >> end.txt", shell=True, check=True)
    """
    port = "import os\ndef shell(n): return os.system('echo x >> shell.txt') * 0 + n"
    box.write(
        {
            "s.py": script,
            "refactored/fast/s.py": port,
        }
    )
    output = box.run("record --unit s:shell --unit s:native -- s.py")
    assert "not checked: what it writes through compiled code" in output
    assert "not checked: what the program `echo x >> shell.txt` prints and writes" in output
    box.run("check")
    assert "not checked: end.txt, which the real" in box.run("run --backend fast --shadow -- s.py")
    box.write({"s.py": box.read("s.py").replace(">> end.txt", ">> end.txt && echo x > ../out.txt")})
    assert "the profile is from the earlier runs. Run again" in box.run("profile -- s.py")
    assert "file://" in box.run("view --no-browser")
    assert [box.read(f"{name}.txt").count("x") for name in ("shell", "native", "end")] == [3] * 3


def test_a_unit_with_an_open_database_is_not_run_twice(box):
    script = """
        import sqlite3
        DB = sqlite3.connect("runs.db", isolation_level=None)
        DB.execute("create table t (n)")
        def note(n): DB.execute("insert into t values (?)", (n,))
        note(1); note(2)
        print("rows", DB.execute("select count(*) from t").fetchone())
    """
    port = "import s\ndef note(n): s.DB.execute(f'insert into t values ({n})')"
    box.write({"s.py": script, "refactored/fast/s.py": port})
    output = box.run("run --backend fast --shadow -- s.py", status=1)
    assert "rows (2,)" in output
    assert "cannot shadow s:note: it uses global `s.DB`" in output
    assert "exit status match" in output


def test_every_run_gets_the_piped_input(box):
    script = "import sys\ndef f(x): return 2 * x\nprint('got', f(int(sys.stdin.read())))"
    box.write({"s.py": script, "refactored/fast/s.py": "def f(x): return x + x"})
    process = box.start(
        "synapshot", "run", "--backend", "fast", "--shadow", "--", "s.py", stdin=subprocess.PIPE
    )
    output, _ = process.communicate("21")
    assert "got 42" in output and "exit status match" in output


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_no_process_or_folder_outlives_a_killed_command(box, stop):
    script = """
        import signal, subprocess, time
        def f(x): return x
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        f(1); subprocess.Popen(["sleep", "600"], start_new_session=True)
        print("ready", flush=True); time.sleep(600)
    """
    box.write({"s.py": script})
    with box.start("synapshot", "record", "--unit", "s:f", "--", "s.py") as command:
        assert command.stdout.readline() == "ready\n"
        children = psutil.Process(command.pid).children(recursive=True)
        command.send_signal(stop)
        deadline = time.monotonic() + 60
        while (
            alive := [child for child in children if is_running(child)]
        ) and time.monotonic() < deadline:
            time.sleep(0.1)
        for child in alive:
            child.kill()
    assert len(children) in (3, 4) and not alive  # with the worker, where it can start early
    assert not list((box.folder / ".synapshot/staging").iterdir())


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
