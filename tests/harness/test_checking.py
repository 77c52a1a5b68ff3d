"""Ports that misbehave, the shadow run and the pytest plugin."""

import importlib.util
from xml.etree import ElementTree

import pytest

SCRIPT = """
    import numpy as np
    def scale(x): return 2 * x
    def noise(n): return np.random.rand(n)
    for n in range(1, 8): scale(np.full(3, float(n)))
    noise(2)
"""
PORTS = {
    "good": "def scale(x): return x + x",
    "late": "def scale(x): return 2 * x + (x == 7)",
    "racy": (
        "calls = []\ndef scale(x):\n    calls.append(1)\n    return 2 * x + (len(calls) % 3 == 0)"
    ),
    "crash": "import ctypes\ndef scale(x): return ctypes.string_at(0)",
    "hang": "import time\ndef scale(x): time.sleep(x[0] == 1 and 600); return 2 * x",
    "optional": "import cupy\ndef scale(x): return 2 * x",
    "typo": "import nmupy\ndef scale(x): return 2 * x",
    "lazy": "import s\ndef scale(x): return s.scale(x)",
    "single": "def scale(x): return (2 * x).astype('f4')",
}
SETTINGS = """
    [[tool.synapshot.tolerances]]
    backend = "single"
    precision = "float32"
    reason = "half the memory"
"""


@pytest.fixture(scope="module")
def project(shared_box):
    shared_box.write({f"refactored/{name}/s.py": text for name, text in PORTS.items()})
    shared_box.write({"s.py": SCRIPT, "pyproject.toml": SETTINGS})
    shared_box.run("record --unit s:scale --unit s:noise --cases 2 -- s.py")
    return shared_box


def test_each_way_to_misbehave_has_its_verdict(project):
    results = project.check(" ".join(f"--backend {b}" for b in PORTS if b != "hang"), status=1)
    assert results.passes("scale", "good")
    assert "data race" in results.detail("scale", "racy")
    assert results.verdicts("scale", "crash") == results.verdicts("scale", "typo") == {"error"}
    assert "SIGSEGV" in results.detail("scale", "crash")
    assert "ran the legacy s:scale" in results.detail("scale", "lazy")
    assert results.passes("scale", "single")
    assert "declared for single: precision float32 (half the memory)" in project.output
    if not importlib.util.find_spec("cupy"):
        assert results.verdicts("scale", "optional") == {"skipped"}
        assert "nothing was checked on optional" in project.output


def test_a_port_that_hangs_is_stopped(project):
    project.write({"pyproject.toml": "[tool.synapshot]\ntimeout = 5\n" + SETTINGS})
    results = project.check("--backend hang", status=1)
    project.write({"pyproject.toml": SETTINGS})
    assert "no answer in 5 s" in results.detail("scale", "hang")


def test_the_shadow_saves_the_first_call_that_diverges(project):
    assert project.check("--backend late", status=0).passes("scale", "late")
    assert "first at call 7" in project.run("run --backend late --shadow -- s.py", status=1)
    assert "differs" in project.check("--backend late", status=1).verdicts("scale", "late")
    (saved,) = [path for path in project.snapshots() if path.name.startswith("shadow")]
    saved.unlink()


def test_pytest_with_workers_and_junit(project):
    words = ["-n", "2", "--junitxml=out.xml", "-k", "good or racy or legacy"]
    output = project.python("pytest", "characterization/", *words, status=1)
    cases = ElementTree.parse(project.folder / "out.xml").findall(".//testcase")
    failed = {case.get("name") for case in cases if case.find("failure") is not None}
    assert (len(cases), failed) == (7, {"s:scale[racy]"})
    assert "on racy  differs" in output


def test_pdb_stops_with_the_values_at_hand(project):
    project.write({"refactored/bad/s.py": "def scale(x): return 3 * x", "keys": "p actual\nq\n"})
    with (project.folder / "keys").open() as keys:
        words = ["characterization/", "-k", "scale and bad", "--pdb"]
        assert "array([3., 3., 3.])" in project.python("pytest", *words, status=None, stdin=keys)


def test_the_plugin_is_idle_in_other_projects(box):
    test = "import sys\ndef test_idle():\n    assert 'synapshot.checking' not in sys.modules\n"
    box.write({"test_x.py": test, "other.snapshot": "not ours"})
    assert "1 passed" in box.python("pytest")


def test_numba_pitfalls(box):
    pytest.importorskip("numba")
    port = """
        import numba, numpy as np
        from .helper import factor
        @numba.njit(cache=True)
        def scale(x): return factor() * x
        @numba.njit
        def noise(n): return np.random.rand(n)
    """
    helper = "import numba\n@numba.njit\ndef factor(): return 2"
    box.write({"s.py": SCRIPT, "refactored/fast/s.py": port, "refactored/fast/helper.py": helper})
    box.run("record --unit s:scale --unit s:noise --cases 1 -- s.py")
    results = box.check("--backend fast")
    assert "NumPy's seed does not reach Numba" in results.detail("noise", "fast")
    assert results.passes("scale", "fast")
    assert list(box.folder.glob(".synapshot/numba/**/*.nbi"))
    box.write({"refactored/fast/helper.py": helper.replace("2", "3")})
    assert box.check("--backend fast").verdicts("scale", "fast") == {"differs"}


def test_a_fault_on_one_rank_fails_without_a_hang(box):
    pytest.importorskip("mpi4py")
    port = """
        from mpi4py import MPI
        def scale(x):
            world = MPI.COMM_WORLD
            if world.rank == 2: raise KeyError("lost")
            return 2 * world.allreduce(x) / world.size
    """
    box.write({"s.py": SCRIPT, "refactored/mpi/s.py": port})
    box.write({"pyproject.toml": "[tool.synapshot.backends.mpi]\nranks = [2, 3]"})
    box.run("record --unit s:scale --cases 1 -- s.py")
    results = box.check("--backend mpi", status=1)
    assert {r["ranks"]: r["verdict"] for r in results} == {2: "identical", 3: "error"}
    assert "KeyError" in results.detail("scale", "mpi")


def test_importing_a_port_leaves_the_programs_random_streams_alone(box):
    script = """
        import random, numpy as np
        def double(x): return 2 * x
        random.seed(0); np.random.seed(0)
        print("drew", double(1), random.random(), np.random.rand())
    """
    port = "import random, numpy\nrandom.random(); numpy.random.rand()\ndef double(x): return x + x"
    box.write({"s.py": script, "refactored/fast/s.py": port})
    assert "drew 2 0.8444218515250481 0.5488135039273248" in box.run("run --backend fast -- s.py")


def test_a_class_that_a_cached_kernel_took_may_be_renamed(box):
    pytest.importorskip("numba")
    port = """
        import collections, numba
        Old = collections.namedtuple("Old", "x")
        @numba.njit(cache=True)
        def kernel(given): return given.x + 1
        def f(x): return kernel(Old(x))
    """
    box.write({"m.py": "def f(x): return x + 1\nprint(f(41))"})
    for name in ("Old", "New"):
        box.write({"refactored/fast/m.py": port.replace("Old", name)})
        assert "42" in box.run("run --backend fast -- m.py")
