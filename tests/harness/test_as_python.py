"""`synapshot run` behaves as `python` does."""

import os
import pty
import signal
import subprocess
import sys

import pytest
from sandbox import Sandbox, clean_environment

STEP = "def step(x): return x + 1\nstep(1)\n"
RUN = "synapshot", "run", "--backend", "fast", "--"


def with_port(box, script):
    box.write({"s.py": STEP + script, "refactored/fast/s.py": "def step(x): return 1 + x"})


@pytest.mark.parametrize(
    "script",
    [
        "raise SystemExit(7)",
        "raise SystemExit('it went wrong')",
        "def f(): return {}[step(1)]\ntry: f()\nfinally: int('x')",
        "raise KeyboardInterrupt",
        "import os; os.kill(os.getpid(), 15)",
        "import sys; sys.excepthook = lambda *a: print(a[0], a[2].tb_lineno); 1 / 0",
        "import atexit, threading as t; atexit.register(print, 2); t.Timer(.1, print, [1]).start()",
        "import sys; print(sys.argv, sys.path[0], __file__, __spec__, __package__, input())",
        "import os; print(os.getppid(), os.getpgrp(), 'numpy' in __import__('sys').modules)",
        "print(sorted(name for name in globals() if name.startswith('__')))",
    ],
)
def test_the_same_streams_and_status(box, script):
    with_port(box, script)
    box.as_python("s.py", "--flag", "a b", input="typed\n")


def test_options_of_python_and_of_the_program(box):
    with_port(box, "import sys; print(sys.argv, __debug__, sys.warnoptions)")
    assert "1 call of s:step" in box.as_python("-O", "-W", "error", "s.py", "-x")
    assert "1 call of s:step" in box.as_python("-m", "s", "--backend", "theirs")
    assert "['s.py', '--steps', '3']" in box.run("run s.py --steps 3")


def test_a_module_of_the_program_comes_before_the_harnesss(box):
    with_port(box, "import shlex, token; print(shlex.MINE, token.MINE)")
    box.write({"shlex.py": "MINE = 1", "token.py": "MINE = 2"})
    assert box.run("run --backend fast -- s.py").count("1 2\n") == 1


def test_a_syntax_error_is_pythons(box):
    with_port(box, "def (")
    plain, ours = box.both("s.py")
    assert ours.returncode == 1 and ours.stderr.startswith(plain.stderr)


@pytest.mark.parametrize("shadow", [[], ["--shadow"]])
@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_a_schedulers_warning_reaches_the_program(box, shadow, send):
    script = """
import os, signal, time
stop = []
signal.signal(signal.SIGTERM, lambda *_: stop.append(1))
print("ready", flush=True)
while not stop and os.path.exists("wait") and "synapshot-" not in os.getenv("TMPDIR", ""):
    time.sleep(0.01)
print("saved")
"""
    with_port(box, script)
    box.write({"wait": ""})
    with box.start(*RUN[:2], *shadow, *RUN[2:], "s.py", start_new_session=True) as process:
        assert "ready\n" in iter(process.stdout.readline, "")
        send(process.pid, signal.SIGTERM)
        assert "saved" in process.stdout.read()
    assert process.returncode == 0


def test_the_terminal_is_the_programs(box):
    with_port(box, "import os; os._exit(40 + sum(map(os.isatty, range(3))))")
    _, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    command = [sys.executable, "-m", *RUN, "s.py"]
    assert subprocess.call(command, cwd=box.folder, env=clean_environment(), **streams) == 43


def test_it_loads_nothing_slow(box):
    with_port(box, "import sys; print(*sys.modules)")
    box.run("record --unit s:step -- s.py")
    box.run("run --backend fast -- s.py")
    loaded = set(box.run("run --backend fast -- s.py").split())
    assert loaded.isdisjoint({"numpy", "click", "dataclasses", "subprocess", "hashlib", "json"})


def test_code_in_a_linked_folder(tmp_path):
    files = {"s.py": "from lib import model\nprint(model.f(2))"}
    box = Sandbox(tmp_path / "project", files | {"../shared/model.py": "def f(x): return x + 1"})
    (box.folder / "lib").symlink_to("../shared")
    box.write({"refactored/fast/lib/model.py": "def f(x): return 1 + x"})
    assert "reach every line" in box.run("record --unit lib.model:f -- s.py")
    assert "1 call of lib.model:f" in box.as_python("s.py")
    box.edit("lib/model.py", "x + 1", "x + 100")
    assert "`f` in lib/model.py has changed" in box.as_python("s.py")


KERNEL = """
    import numba
    @numba.njit(cache=True)
    def step(x): return 1 + x
"""


def test_a_project_whose_cache_cannot_be_written(box, tmp_path):
    pytest.importorskip("numba")
    box.write({"s.py": STEP + "print(step(2))", "refactored/fast/s.py": KERNEL, ".synapshot": ""})
    env = clean_environment(XDG_CACHE_HOME=str(tmp_path / "cache"))
    assert "2 calls of s:step" in box.as_python("s.py", env=env)
    assert list(tmp_path.glob("cache/synapshot/**/*.nbc"))
    assert box.run("record --unit s:step -- s.py", status=2).startswith("synapshot: cannot write")


def test_many_copies_on_a_cold_cache(box):
    pytest.importorskip("numba")
    script = "import sys\ndef step(x): return x + 1\nprint(step(eval(sys.argv[1])))"
    box.write({"s.py": script, "refactored/fast/s.py": KERNEL})
    values = ["1", "1.5", "2j"]
    for _ in ("cold", "as those left it"):
        copies = [box.start(*RUN, "s.py", value) for value in values]
        for value, copy in zip(values, copies, strict=True):
            assert str(eval(value) + 1) in copy.communicate()[0].splitlines()
