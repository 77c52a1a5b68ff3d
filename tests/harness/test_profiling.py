import json
import pstats

import pytest
from sandbox import ROOT, Sandbox

from synapshot.profiling import advice
from synapshot.profiling.ranking import IMPORTS, Bottleneck

PLANTED = {
    "compute": ("", "a = np.ones((300, 300))", "np.sin(a)"),
    "cast": ("", "a = np.ones(10**6)", "a.astype(np.float32)"),
    "io": ("", "a = np.ones(10**6)", "np.save('a.npy', a)"),
    "transfer": ("tensorflow", "a = np.ones(10**6)", "tensorflow.constant(a).numpy()"),
    "dispatch": (
        "tensorflow",
        "a = tensorflow.ones(2)",
        "[tensorflow.add(a, a) for _ in range(50)]",
    ),
    "compile": ("numba", "a = numba.njit(lambda: 1)()", "numba.njit(lambda x: x + 1)(a)"),
}


@pytest.mark.parametrize("kind", PLANTED)
def test_a_planted_bottleneck_ranks_first_with_its_kind(box, kind):
    library, setup, work = PLANTED[kind]
    pytest.importorskip(library or "numpy")
    script = f"""
        import time, numpy as np{library and ", "}{library}
        def culprit(a):
            {work}
        def bystander():
            return sum(range(100))
        {setup}
        end = time.monotonic() + 1.5
        while time.monotonic() < end:
            culprit(a); bystander()
    """
    box.write({"s.py": script})
    (profile,) = box.json("profile", "--quick -- s.py")["profiles"]
    rows = profile["bottlenecks"]
    top = next(row for row in rows if row["file"])  # imports have none
    assert (top["name"], top["kind"], top["line"]) == ("s:culprit", kind, 4)
    assert sum(row["share"] for row in rows) == pytest.approx(1)
    if kind == "compute":  # `test_choosing_a_unit.py` has the bound of a function
        assert top["max_speedup"] > 1.5
    else:
        assert top["max_speedup"] == pytest.approx(1 / (1 - top["share"]))
    assert (profile["transfers"]["to_device_bytes"] > 10**7) == (kind == "transfer")
    assert top["next_step"]


def test_loading_a_cached_kernel_is_not_called_compiling(box):
    pytest.importorskip("numba")
    box.write({"s.py": "import numba\n@numba.njit(cache=True)\ndef f(x): return x + 1\nf(1)\n"})
    shares = [box.json("profile", "--quick -- s.py")["profiles"][0]["kinds"] for _ in range(2)]
    assert shares[0]["compile"] > 0.03 > shares[1].get("compile", 0)


def test_stacks_are_real_and_finite(box):
    script = """
        def f():
            return sum(i for i in range(300_000))
        def g(): return sum(i for i in range(300_000))
        def apply(function): return function()
        def left(): return apply(f)
        def right(): return apply(g)
        def ping(n): return pong(n - 1) if n else f()
        def pong(n): return ping(n)
        left(); right(); ping(200)
    """
    box.write({"s.py": script})
    (profile,) = box.json("profile", "-- s.py")["profiles"]
    files = {k: box.folder / ".synapshot/report" / name for k, name in profile["files"].items()}
    export = json.loads(files["speedscope"].read_text())
    names = [frame["name"] for frame in export["shared"]["frames"]]
    paths = {" ".join(names[n] for n in stack) + " " for stack in export["profiles"][0]["samples"]}
    assert any("left apply f " in path for path in paths)
    assert any("right apply g " in path for path in paths)
    assert not any("left apply g " in path or "right apply f " in path for path in paths)
    assert all(0 <= row["share"] <= 1 for row in profile["bottlenecks"])
    assert "ping" in {name for _, _, name in pstats.Stats(str(files["prof"])).stats}
    assert "range(300_000)" in files["lines"].read_text()


def test_a_compiled_kernel_has_its_name(box):
    pytest.importorskip("numba")
    port = """
        import numba, numpy as np, time
        @numba.njit("f8(i8)", cache=True)
        def kernel(n):
            return sum([np.sin(i) for i in range(n)])
        def work():
            end = time.monotonic() + 3
            while time.monotonic() < end: kernel(500_000)
    """
    box.write({"s.py": "def work(): pass\nwork()", "refactored/fast/s.py": port})
    box.run("run --backend fast -- s.py")
    (profile,) = box.json("profile", "--quick --backend fast -- s.py")["profiles"]
    assert next(row for row in profile["bottlenecks"] if row["file"])["kernel"] == "kernel"


def test_the_papers_bottlenecks_are_found_unaided(tmp_path):
    pytest.importorskip("psutil")
    box = Sandbox(tmp_path)
    for path in (ROOT / "legacy").rglob("*.*"):
        if path.suffix in (".py", ".txt"):
            box.write({path.relative_to(ROOT): path.read_text()})
    command = "-- -m legacy.hippocampus --steps 5000 --epochs 1 --test-steps 0"
    (profile,) = box.json("profile", f"--quick {command}")["profiles"]
    names = [row["name"].partition(":")[2] for row in profile["bottlenecks"] if row["file"]]
    assert {"boltzmann", "outer"} <= set(names[:5])
    assert "fuse" in names[:13]  # it takes 3%, among five others that take 2%


@pytest.mark.parametrize(("kind", "stop"), [("transfer", True), ("other", True), ("cast", False)])
def test_the_advice_is_to_stop_when_only_transfer_or_serial_work_is_left(kind, stop):
    rows = [Bottleneck("m:f", kind, 19, 0.95), Bottleneck("m:g", "compute", 1, 0.05)]
    assert advice.conclude(rows)[0] == stop


def test_a_slow_import_does_not_hide_what_to_fix():
    rows = [
        Bottleneck(IMPORTS, "other", 19, 0.95, startup=True),
        Bottleneck("m:g", "dispatch", 1, 0.05),
    ]
    stop, why = advice.conclude(rows)
    assert not stop
    assert "m:g (dispatch, 100% of the work)" in why


def test_the_next_step_knows_that_a_caller_is_ported(box):
    script = "def inner(): return sum(range(10**7))\ndef outer(): return inner()\nouter()\n"
    box.write({"s.py": script, "refactored/fast/s.py": "def outer(): return 49999995000000"})
    rows = box.json("profile", "--quick -- s.py")["profiles"][0]["bottlenecks"]
    step = next(row["next_step"] for row in rows if row["name"] == "s:inner")
    assert step == "Its caller s:outer has a port. Time it: synapshot compare -- s.py"
