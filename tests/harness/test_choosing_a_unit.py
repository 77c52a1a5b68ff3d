"""From a profile to the unit to port, and to what has changed."""

import pstats

import pytest

from synapshot.profiling import differential
from synapshot.profiling.holders import Holders
from synapshot.profiling.ranking import Bottleneck, Cause, Charge
from synapshot.profiling.stacks import Frame
from synapshot.project.layout import Project

SOURCE = """\
def leak(v): return sum(v * k for k in range(20))
def simulate(n):
    for _ in range(n): leak(0.1)
def wrapper(n): simulate(n)
def sweep():
    return [wrapper(n) for n in (1, 2)]
def main():
    for _ in range(2): sweep()
for n in (60_000,) * 3:
    print(simulate(n))
"""
LINES = {"leak": 1, "simulate": 3, "wrapper": 4, "sweep": 6, "main": 8, "<module>": 10}


def holders_of(box, stacks, plain=None):
    box.write({"m.py": SOURCE})
    file, charged = str(box.folder / "m.py"), []
    for stack, kind, seconds in stacks:
        frames = tuple(Frame("m", n, file, LINES[n], n != "<module>") for n in stack.split())
        cause = Cause(f"m:{frames[-1].function}", kind)
        charged.append(Charge(cause, frames, frames[-1], seconds))
    return Holders(Project(box.folder), charged, "m", plain)


@pytest.mark.parametrize(
    ("stack", "others", "advised"),
    [
        ("<module> simulate leak", [], "simulate"),
        ("wrapper simulate leak", [], "simulate"),
        ("main sweep wrapper simulate leak", [], "sweep"),
        ("main sweep wrapper simulate leak", [("main", "compute", 3)], "main"),
        ("sweep wrapper simulate leak", [("sweep", "io", 3)], "simulate"),
        ("<module> leak", [], "loop_1"),
        ("wrapper main simulate leak", [("wrapper", "compute", 3)], "simulate"),
    ],
)
def test_the_outermost_function_that_only_computes_is_advised(box, stack, others, advised):
    holders = holders_of(box, [(stack, "compute", 7), *others])
    assert holders.to_port(Bottleneck("m:leak", "compute", 7, 1)).name == f"m:{advised}"


def test_a_caller_that_has_a_port_is_the_unit(box):
    box.write({"refactored/fast/m.py": "def simulate(n): pass"})
    holders = holders_of(box, [("sweep wrapper simulate leak", "compute", 7)])
    assert holders.to_port(Bottleneck("m:leak", "compute", 7, 1)).name == "m:simulate"


def test_a_loop_that_also_calls_a_port_is_not_advised(box):
    box.write({"m.py": SOURCE, "refactored/fast/other.py": "def step(): pass"})
    file, port = str(box.folder / "m.py"), str(box.folder / "refactored/fast/other.py")
    simulate, leak = (Frame("m", name, file, LINES[name], True) for name in ("simulate", "leak"))
    step = Frame("refactored.fast.other", "step", port, 1, True)
    charged = [
        Charge(Cause("m:leak", "compute"), (simulate, leak), leak, 7),
        Charge(Cause("refactored.fast.other:step", "compute"), (simulate, step), step, 3),
    ]
    holders = Holders(Project(box.folder), charged, "m")
    assert holders.to_port(Bottleneck("m:leak", "compute", 7, 0.7)).name == "m:leak"


def test_judging_whether_a_port_is_current_is_no_work_of_the_programs(box):
    """The first run after an edit reads all that the port reaches, here 600 helpers."""
    helpers = "".join(
        f"def h{n}(x):\n    return [h{n + 1}(x) + k for k in range(x)]\n" for n in range(600)
    )
    step = "def step(x):\n    return h0(x) if x < 0 else sum(range(x))\n"
    box.write(
        {
            "model.py": f"{helpers}def h600(x): return x\n{step}",
            "s.py": "import model\ndef drive():\n    return model.step(10**7)\ndrive()",
            "refactored/fast/model.py": "def step(x):\n    return sum(range(x))",
        }
    )
    box.run("record --unit model:step -- s.py")
    (profile,) = box.json("profile", "--quick --backend fast -- s.py")["profiles"]
    work = {
        row["name"]: row["steady_share"] for row in profile["bottlenecks"] if not row["startup"]
    }
    assert work["refactored.fast.model:step"] > 0.8, work
    (flames,) = box.folder.glob(".synapshot/report/*speedscope*")
    assert "step" in flames.read_text() and "preparing" not in flames.read_text()


def test_the_bound_counts_what_is_called_and_allows_for_the_profiler(box):
    stacks = [("simulate leak", "compute", 70), ("simulate", "compute", 5), ("main", "io", 25)]
    bounds = (holders_of(box, stacks, plain).by_name["m:simulate"] for plain in (100, 85))
    assert [one.max_speedup for one in bounds] == pytest.approx([4, 8.5], rel=0.01)


def test_the_bound_holds_when_only_the_sampled_run_compiled(box):
    box.write({"m.py": SOURCE})
    file = str(box.folder / "m.py")
    main, leak = (Frame("m", name, file, LINES[name], True) for name in ("main", "leak"))
    charged = [
        Charge(Cause("m:main", "compile", startup=True), (main,), main, 60),
        Charge(Cause("m:main", "compute"), (main,), main, 5),
        Charge(Cause("m:leak", "compute"), (main, leak), leak, 5),
    ]
    holders = Holders(Project(box.folder), charged, "m", plain=10)
    assert holders.by_name["m:leak"].max_speedup == pytest.approx(2, rel=0.01)


def test_a_profile_advises_the_caller_and_its_prof_file_starts_at_the_script(box):
    box.write({"m.py": SOURCE})
    (profile,) = box.json("profile", "-- m.py")["profiles"]
    assert profile["conclusion"].startswith("Next: m:simulate")
    assert "--unit m:simulate" in profile["bottlenecks"][0]["next_step"]
    under = {one["name"]: one for one in profile["functions"]}
    assert under["m:simulate"]["share"] > 0.9 and under["m:simulate"]["max_speedup"] > 3
    stats = pstats.Stats(str(box.folder / ".synapshot/report/m-legacy.prof")).stats
    assert [key for key in stats if not stats[key][4]] == [
        (str(box.folder / "m.py"), 1, "<module>")
    ]


def test_a_differential_flame_graph_keeps_what_has_gone_and_what_is_new():
    def flame(**children):
        root = {
            "name": "all",
            "whose": "library",
            "parent": None,
            "seconds": sum(children.values()),
        }
        own = ({"name": n, "whose": "own", "parent": 0, "seconds": s} for n, s in children.items())
        return [root, *own]

    nodes = differential.tree(flame(a=4, b=1), flame(b=2, c=3))
    assert [(n["name"], n["seconds"]) for n in nodes] == [("all", 9), ("a", 4), ("b", 2), ("c", 3)]
    assert list(differential.by_function(nodes).items())[:2] == [("a", (4, 0)), ("c", (0, 3))]


@pytest.mark.parametrize("text", ["", "[]", '{"rows": []}', '{"profiles": [{"flame": 3}]}'])
def test_a_file_that_is_no_baseline_is_refused_before_the_run(box, text):
    box.write({"m.py": "open('ran', 'w')", "b.json": text})
    assert "not the baseline of a profile" in box.run("profile --baseline b.json -- m.py", status=2)
    assert not (box.folder / "ran").exists()
