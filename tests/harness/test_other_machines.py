"""Writes that Python never sees, with and without the kernel's help, and other processors."""

import contextlib
import importlib.util
import subprocess
import sys
import tempfile

import pytest
from sandbox import clean_environment, on_a_bare_kernel

KERNELS = pytest.mark.parametrize("kernel", [None, on_a_bare_kernel], ids=["this", "bare"])
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it imitates others on Linux")
WRITER = """
    import ctypes, os, subprocess, sys
    import netCDF4
    def step(n): return n + 1
    n = step(int(sys.argv[1]))
    os.system(f"mkdir -p out{n}/first; rm -f old.txt")
    subprocess.run(["touch", os.path.abspath(f"touched{n}")], check=True)
    with open(f"out{n}/first/v.txt", "w") as file: print(n, os.listdir("data"), file=file)
    libc = ctypes.CDLL(None)
    assert libc.write(libc.open(b"data/native.txt", 0o2101, 0o644), b"x", 1) == 1
    with netCDF4.Dataset(os.path.abspath("results.nc"), "w") as file:
        file.createDimension("t", n)
    os.rename("data", f"data{n}"); os.rename(f"data{n}", "data")
"""


@KERNELS
def test_programs_and_c_libraries_write_nothing_real(box, kernel):
    if not importlib.util.find_spec("netCDF4"):
        pytest.skip("needs netCDF4")
    box.write({"s.py": WRITER, "refactored/fast/s.py": "def step(n): return 1 + n", "data/a": ""})
    box.run("record --unit s:step -- s.py 1")
    box.write({"old.txt": "kept"})
    before = box.contents()
    output = box.run("compare --repeats 1 -- s.py 5", preexec_fn=kernel)
    assert box.contents() == before
    assert "not checked: the whole run" not in output and "warning" not in output


def test_a_port_that_changes_what_a_program_writes_differs(box):
    script = "import os\ndef step(n): return n\nn = sum(map(step, range(99)))\n"
    box.write({"s.py": script + "os.system(f'echo {n} > n.txt')"})
    box.write({"refactored/fast/s.py": "def step(n): return n + (n == 50)"})
    box.run("record --unit s:step -- s.py")
    assert "n.txt" in box.run("compare --repeats 1 -- s.py", status=1)


def test_each_replay_finds_the_files_afresh(box):
    script = """
        import os, subprocess
        def save(n):
            os.mkdir(f"out{n}")
            subprocess.run(["mkdir", f"out{n}/inner"], check=True)
            return os.listdir(f"out{n}")
        save(1)
    """
    box.write({"s.py": script})
    if not allows_mounts():
        pytest.skip("this system allows no mounts")
    box.run("record --unit s:save -- s.py")
    assert box.check(status=0).passes("save", "legacy")


def allows_mounts():
    with contextlib.suppress(OSError):
        return subprocess.call(["unshare", "-Urm", "true"]) == 0
    return False


def test_a_write_that_gets_past_is_reported(box):
    script = """
        import ctypes, os, time
        libc = ctypes.CDLL(None)
        libc.write(libc.open(os.fsencode(os.path.abspath("x.bin")), 0o2101, 0o644), b"x", 1)
        time.sleep(0.1)
    """
    pytest.importorskip("numba")
    box.write({"s.py": script})
    output = box.run("port -- s.py", status=1, preexec_fn=on_a_bare_kernel)
    assert "warning: x.bin changed" in output and "nothing was written" not in output


def test_an_hdf5_file_with_an_external_link(box):
    h5py = pytest.importorskip("h5py")
    script = """
        import h5py
        def summarise(offset):
            with h5py.File("../day.h5", "r+") as f: f.attrs["mean"] = f["raw"][:].mean() + offset
        summarise(1.0)
    """
    box.write({"s.py": script})
    with h5py.File(box.folder / "../raw.h5", "w") as file:
        file["v"] = [1.0, 2.0]
    with h5py.File(box.folder / "../day.h5", "w") as file:
        file["raw"] = h5py.ExternalLink("raw.h5", "/v")
    assert "1 snapshot" in box.run("record --unit s:summarise -- s.py")


def test_a_long_temporary_folder_leaves_room_for_sockets(box):
    script = "import multiprocessing\nwith multiprocessing.Manager() as m: m.list()"
    box.write(
        {"s.py": "def f(): return 1\nf()\n" + script, "refactored/fast/s.py": "f = lambda: 1"}
    )
    with tempfile.TemporaryDirectory(prefix="x" * 43, dir="/tmp") as long:
        output = box.run("run --backend fast --shadow -- s.py", env=clean_environment(TMPDIR=long))
    assert "exit status match" in output


def test_an_open_binary_file_is_seen_without_proc(box):
    site = """
        import os
        def without_proc(function):
            def refusing(path=".", *args, **named):
                if str(path).startswith(("/proc", "/dev/fd")): raise FileNotFoundError(path)
                return function(path, *args, **named)
            return refusing
        os.listdir, os.readlink = without_proc(os.listdir), without_proc(os.readlink)
    """
    step = "def step(t): np.full(2, float(t)).tofile(s.out)\n"
    start = "import numpy as np, sys\ns = sys.modules['__main__']\n"
    script = start + "out = open('spikes.bin', 'wb')\n" + step.replace("s.out", "out") + "step(1)"
    box.write({"s.py": script, "refactored/fast/s.py": start + step, "site/sitecustomize.py": site})
    env = clean_environment(PYTHONPATH="site")
    output = box.run("run --backend fast --shadow -- s.py", 1, env=env, preexec_fn=on_a_bare_kernel)
    assert "could write to spikes.bin" in output
    assert (box.folder / "spikes.bin").stat().st_size == 16


@pytest.mark.parametrize("exp", ["np.exp", "nearest_exp"])
def test_a_more_accurate_port_is_close_whatever_the_vector_instructions(box, exp):
    script = f"""
        import numpy as np
        def nearest_exp(x):
            # As with AVX-512, whose routines ignore the rounding mode.
            import ctypes
            libm = ctypes.CDLL(None)
            mode = libm.fegetround()
            libm.fesetround(0)
            found = np.exp(x)
            libm.fesetround(mode)
            return found
        def gate(u): return u / (1 - {exp}(-u))
        gate(np.geomspace(1e-13, 40, 30))
    """
    port = "import numpy as np\ndef gate(u): return -u / np.expm1(-u)"
    box.write({"m.py": script})
    box.ports("m.py", port, port + " * (1 + 1e-4 * (u < 1e-12))")
    box.run("record --unit m:gate -- m.py")
    results = box.check(status=1)
    assert "the legacy code is the less accurate" in results.detail("gate", "right")
    assert results.verdicts("gate", "wrong") == {"differs"}
