"""`run` drafts while the program runs, unnoticed, and its cache follows the user's edits."""

import json

import pytest
from long_runs import (
    ENDLESS,
    HEAD,
    as_python,
    draft,
    entries,
    needs_live_drafting,
    on_kernels,
    started,
    wait_until,
    write,
)

pytestmark = needs_live_drafting

CELL = """
    import math
    GAIN = 2
    pulse = lambda t: 10 * (t % 1000 > 400)
    def rate(v, slope=0.25):
        return 1 / (1 + math.exp(-slope * v))
"""
MODEL = """
    import cell
    def first(steps):
        v, tau = -65.0, 20
        for t in range(steps):
            v += 0.1 * (-65 - v + cell.pulse(t) + cell.GAIN * cell.rate(v + 60)) / tau
        return v
    def second(steps):
        x = 0.5
        while steps:
            x, steps = 3.7 * x * (1 - x), steps - 1
        return x
    print(first(int(sys.argv[2]) if sys.argv[2:] else N), second(N), "done")
"""


def test_an_edit_costs_only_what_it_touches(box):
    write(box, MODEL, **{"cell.py": CELL})
    draft(box)
    draft(box, 2, more=[0])
    assert {path.name for path in box.folder.iterdir()} == {".synapshot", "model.py", "cell.py"}

    def places_on_kernels():
        return [one["place"] for one in on_kernels(as_python(box, 1_500_000)) if not one["is_new"]]

    for name, old, new in [
        ("model.py", "0.1 * (-65", "0.15 * (-61.5"),
        ("model.py", "-65.0, 20", "-70.0, 12.5"),
        ("model.py", "3.7 *", "3.8 *"),
        ("model.py", '"done"', '"ended"'),
        ("model.py", "def first", "# A comment\ndef first"),
        ("cell.py", "GAIN = 2", "GAIN = 3.5"),
        ("cell.py", "10 * (t % 1000 > 400)", "12 * (t % 700 > 300)"),
        ("cell.py", "slope=0.25", "slope=-0.5"),
    ]:
        box.edit(name, old, new)
    assert places_on_kernels() == ["the loop at model.py:9", "the loop at model.py:14"]
    box.edit("cell.py", "1 / (1 +", "1 / (1 + 2 *")
    assert places_on_kernels() == ["the loop at model.py:14"]


def test_a_first_run_goes_over_in_each_phase_and_says_so(box):
    """Each phase lasts until it has been seen on a kernel."""
    write(
        box,
        """
        import glob
        def phase(drive):
            v = 0.0
            for t in range(20_000): v += 0.1 * (drive - v) * math.cos(t)
            return v
        def later(drive):
            n = 0
            for t in range(20_000): n = (n * 31 + t + drive) % 1009
            return n
        def drafts(): return len(glob.glob(".synapshot/drafts/*/*/*/*.json"))
        def repeat(function):
            first, before, code = function(1), drafts(), function.__code__
            while drafts() == before: list(map(function, [1] * 5))
            while function.__code__ is code: function(1)
            assert function(1) == first
        repeat(phase), repeat(later)
        """,
    )
    said = box.run("run -- model.py 0").splitlines()
    assert len([line for line in said if "went over to a new draft after" in line]) == 2, said
    assert all("the same bits on" in line for line in said)


def test_where_drafting_cannot_pay_that_is_remembered_until_an_edit(box):
    write(
        box,
        """
        import decimal
        third = decimal.Decimal(1) / 3
        for t in range(N):
            with decimal.localcontext(): third.exp()
        """,
    )
    with started(box, "model.py", ENDLESS) as process:
        wait_until(lambda: entries(box), process, list)
    (entry,) = entries(box)
    assert entry["status"] == "no faster" and "localcontext" in entry["detail"]
    assert not as_python(box, 60_000)["said"] and len(entries(box)) == 1
    box.edit("model.py", "/ 3", "/ 7")
    with started(box, "model.py", ENDLESS) as process:
        wait_until(lambda: len(entries(box)) == 2, process, list)


def test_a_function_of_the_same_name_is_not_taken_for_the_one_that_was_drafted(box):
    write(
        box,
        """
        def rate(v): return v * v
        def settle():
            v = 0.0
            for t in range(N): v += 0.1 * (0.2 + rate(v) - v)
            return v
        print(settle())
        exec("def rate(v): return v * v * v")
        print(settle())
        """,
    )
    draft(box)
    assert "`rate` is not what it was drafted for" in as_python(box, 1_000_000)["said"]


def test_a_rewritten_function_can_be_compiled_and_sent_and_files_may_hide_pythons(box):
    pytest.importorskip("joblib")
    write(
        box,
        """
        import code, statistics
        def settle(steps):
            v = 0.0
            for t in range(steps): v += 0.1 * (math.sin(t) - v)
            return v
        print(settle(N), code.OURS, statistics.OURS)
        for name in ("code", "statistics"): del sys.modules[name]
        folder = sys.path.pop(0)
        import joblib, numba
        print(numba.njit(settle)(10), joblib.Parallel(2)([joblib.delayed(settle)(10)]))
        """,
        **{"code.py": "OURS = 1", "statistics.py": "OURS = 2", "cmd.py": "print('imported')"},
    )
    draft(box)
    assert on_kernels(as_python(box, 2_000_000))


def test_a_damaged_cache_only_costs_time(box):
    write(box, "x = 0.0\nfor t in range(N): x += math.sin(t)\nprint(x)\n")
    draft(box)
    (folder,) = (path.parent for path in box.folder.glob(".synapshot/drafts/*/*/*/entry.json"))
    for pattern in ("draft.py", "entry.json", "__pycache__/*.nbc"):
        (path,) = folder.glob(pattern)
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])
        assert "fault" not in as_python(box, 2_000_000)["said"]
        path.parent.exists() and path.write_bytes(whole)


def test_the_record_of_a_run(box):
    box.write({"model.py": "def f(x): return x / 3\nprint(f(1.0))"})
    box.run("record --unit model:f -- model.py")
    box.write({"refactored/fast/model.py": "def f(x): return x / 3 + 1e-16"})
    ports = lambda: box.json("run", "--backend fast -- model.py")["ports"]  # noqa: E731
    assert [(one["verdict"], one["keeps_bits"]) for one in ports()] == [("unchecked", None)]
    box.run("check")
    assert ports() == [
        {"unit": "model:f", "backend": "fast", "calls": 1, "fell_back": False}
        | {"verdict": "close", "keeps_bits": False}
    ]
    assert {"python", "numpy", "synapshot"} <= json.loads(box.read("out.json"))["versions"].keys()
    assert "cannot write to no/such.json" in box.run("run --json no/such.json -- model.py", 2)


def test_a_notebook_and_a_module_are_drafted_too(box):
    cells = "x = 0.0\ndef f(t): return 1", "def f(t): return math.sin(t)"
    loop = "for t in range(N): x += f(t)\nx"
    box.notebook("model.ipynb", HEAD, *cells, loop)
    draft(box, script="model.ipynb")
    said = box.run("run -- model.ipynb 2000000").splitlines()
    assert said[0] == box.run("run --backend legacy -- model.ipynb 2000000").strip()
    assert "the loop at model.ipynb, cell 4, line 1 ran on its draft" in said[1]
    loop = loop.replace("+=", "-=")
    box.write({"lab/__init__.py": "", "lab/model.py": "\n".join([HEAD, *cells, loop, "print(x)"])})
    draft(box, 2, script="-m", turns="lab.model", more=[ENDLESS])
    assert on_kernels(as_python(box, "lab.model", 2_000_000, script="-m"))


def test_what_the_ports_leave_is_drafted_as_is_the_unit_of_a_stale_one(box):
    write(
        box,
        """
        def rest(): return 0.5
        def settle(steps):
            v = 0.0
            for t in range(steps): v += 0.1 * (math.sin(t) - v)
            return v
        print(rest(), settle(N))
        """,
    )
    box.run("record --unit model:rest --unit model:settle -- model.py 10")
    port = box.read("model.py").replace("N = int(sys.argv[1])", "").partition("print(")[0]
    box.write({"refactored/numba_cpu/model.py": port})
    box.run("check")
    box.edit("model.py", "math.sin", "math.cos")
    draft(box)
    record = as_python(box, 2_000_000)
    assert [one["unit"] for one in record["ports"]] == ["model:rest"] and on_kernels(record)
    assert "the port of model:settle is stale" in record["said"]


def test_a_file_that_is_edited_during_the_run_is_drafted_as_it_was_loaded(box):
    write(
        box,
        """
        import cell
        if N < 10**9: open("cell.py", "w").write("def rate(v): return 7 * v")
        x = 0.0
        for t in range(N): x += 0.1 * (1 + cell.rate(x) - x)
        print(x)
        open("cell.py", "w").write("def rate(v): return 0.5 * v")
        """,
        **{"cell.py": "def rate(v): return 0.5 * v"},
    )
    draft(box)
    assert on_kernels(as_python(box, 2_000_000))
