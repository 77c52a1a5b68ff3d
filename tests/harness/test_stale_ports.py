"""After any edit, `run` prints what `python` prints."""

import ast
import os
import random
import shutil

import pytest
from sandbox import ROOT, Sandbox, clean_environment

from synapshot.snapshots import file

MODEL = """
    import functools
    from math import tanh as squash
    import cells
    from helpers import *
    GAIN = 2.0
    SCALE = GAIN * 3
    def leak(v, rate=0.5): return -rate * v
    def unrelated(): return 41
    def clipped(f):
        @functools.wraps(f)
        def g(x): return min(f(x), 0.25)
        return g
    def make_rule(kind):
        if kind == "hebb":
            def rule(x): return 3 * x
        else:
            def rule(x): return 4 * x
        return rule
    class Base:
        def drive(self, x): return 1.0 - x
    class Net(Base):
        @property
        def bias(self): return 0.125
        def spare(self): return 42
        def step(self, v, act, rule, adapt):
            v += leak(v) + self.drive(v) + self.bias + cells.offset() + nudge(v)
            if adapt:
                v -= 7
            return squash(v) + act(v) + rule(v) * SCALE
"""
MAIN = """
    import sys, model, other
    def act(x): return x * x
    net, given, rule = model.Net(), act, model.make_rule("hebb")
    exec(" ".join(sys.argv[1:]))
    print(round(net.step(0.5, given, rule, "adapt" in vars()), 9))
    total = 0
    for n in range(10):
        total += n * 2
    print(total)
"""
# Like a draft, it has all that the unit reaches built in.
PORT = """
    import math
    class Net:
        def step(self, v, act, rule, adapt):
            v += -0.5 * v + (1.0 - v) + 0.125 + 0.75 + v / 8
            v -= 7 * adapt
            return math.tanh(v) + v * v + 3 * v * 6.0
"""
FILES = {
    "model.py": MODEL,
    "main.py": MAIN,
    "cells.py": "def offset(): return 0.75",
    "helpers.py": "def nudge(v): return v / 8",
    "other.py": "def act(x): return -x",
    "refactored/fast/model.py": PORT,
    "refactored/fast/main.py": "def loop_1(total): return {'total': total + 90}",
}
RECORD = "record --update --unit model:Net.step -- main.py"
RAN = "1 call of model:Net.step ran on fast"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("recorded"), FILES)
    box.run("record --unit model:Net.step --unit main:loop_1 -- main.py")
    return box


@pytest.fixture
def clone(recorded, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # `python` misses an edit in the same second
    return recorded.copy(tmp_path / "clone")


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("model.py", "v -= 7", "v -= 8", "`Net.step` in model.py"),
        ("model.py", "rate=0.5", "rate=0.6", "`leak` in model.py"),
        ("model.py", "1.0 - x", "2.0 - x", "`Base.drive`"),
        ("model.py", "return 0.125", "return 0.5", "`Net.bias`"),
        ("model.py", "tanh as squash", "sin as squash", "`squash`"),
        ("model.py", "GAIN = 2.0", "GAIN = 2.5", "`GAIN`"),
        ("model.py", "3 * x", "5 * x", "`rule`"),
        ("model.py", "def spare(self)", "def drive(self, x)", "`Net.drive`"),
        ("model.py", "def unrelated()", "def nudge(v)", "`nudge`"),
        ("cells.py", "0.75", "0.85", "`offset` in cells.py"),
        ("helpers.py", "v / 8", "v / 9", "`nudge` in helpers.py"),
        ("main.py", "x * x", "x + x", "`act` in main.py"),
    ],
)
def test_one_line_names_the_edit(clone, name, old, new, named):
    assert RAN in clone.as_python("main.py")
    was = clone.read(name)
    clone.edit(name, old, new)
    (line,) = (line for line in clone.as_python("main.py").splitlines() if "Net.step" in line)
    assert "is stale" in line and named in line and RECORD in line
    clone.write({name: was})
    assert RAN in clone.as_python("main.py")


def test_comments_layout_and_other_code_are_no_change(clone):
    clone.write({"model.py": ast.unparse(ast.parse(clone.read("model.py"))) + "  # the end"})
    clone.edit("model.py", "adapt):\n", 'adapt: bool):\n        """One step."""\n')
    clone.edit("model.py", "return 41", "return 0")
    clone.edit("model.py", "return 42", "return 0")
    clone.edit("main.py", "print(total)", "print('in all', total)")
    said = clone.as_python("main.py")
    assert RAN in said and "main:loop_1 ran" in said and "stale" not in said


@pytest.mark.parametrize(
    "change",
    [
        "given = other.act",
        "given = model.clipped(act)",
        "rule = model.make_rule('oja')",
        "net.drive = lambda x: 2.0 - x",
        "model.leak = lambda v: v",
        "model.cells.offset = model.unrelated",
        "model.Base.drive = lambda self, x: x",
        "net = type('Net', (model.Net,), {'bias': 3})()",
    ],
)
def test_another_function_goes_to_the_original(clone, change):
    assert "was not made for this call" in clone.as_python("main.py", change)


def test_a_loop_is_known_by_its_content(clone):
    clone.edit("main.py", "total = 0\n", "total = 0\nfor n in range(3):\n    total += 1000\n")
    assert "1 call of main:loop_1 ran" in clone.as_python("main.py")
    clone.edit("main.py", "print(total)", "print(total, n)")
    assert "now uses `n` after the loop" in clone.as_python("main.py")
    clone.edit("main.py", "n * 2", "n * 3")
    assert "`loop_1` in main.py has changed" in clone.as_python("main.py")


def test_only_a_check_that_shows_the_change_renews_a_port(clone):
    clone.edit("model.py", "v -= 7", "v -= 8")
    clone.run("check --backend fast")
    assert "is stale" in clone.as_python("main.py", "adapt=1")
    clone.run(RECORD)
    assert "which no snapshot runs" in clone.run("check --backend fast")
    assert "is stale" in clone.as_python("main.py", "adapt=1")
    clone.edit("refactored/fast/model.py", "7 * adapt", "8 * adapt")
    assert "is stale" in clone.as_python("main.py", "adapt=1")
    clone.run("check --backend fast")
    assert RAN in clone.copy(clone.folder.with_name("colleague")).as_python("main.py", "adapt=1")


def test_a_port_that_still_passes_after_a_rewording_is_renewed(clone):
    clone.edit("cells.py", "0.75", "3 / 4")
    clone.run(RECORD)
    assert "is stale" in clone.as_python("main.py")
    clone.run("check --backend fast")
    assert RAN in clone.as_python("main.py")


def random_edit(text, chance):
    """Another number or operator, a statement fewer, or one said twice."""
    tree = ast.parse(text)
    while True:
        node = chance.choice(list(ast.walk(tree)))
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            node.value += chance.choice([1, 2])
        elif isinstance(node, ast.BinOp | ast.AugAssign):
            node.op = chance.choice([ast.Add(), ast.Sub(), ast.Mult()])
        elif isinstance(node, ast.If | ast.For | ast.ClassDef) and chance.random() < 0.5:
            node.body = [*node.body[1:], ast.Pass()] if chance.random() < 0.5 else node.body * 2
        else:
            continue
        return ast.unparse(tree)


@pytest.mark.parametrize("seed", range(int(os.getenv("EDIT_SEEDS", "8"))))
def test_random_edits(clone, seed):
    chance = random.Random(seed)
    for _ in range(3):
        name = chance.choice(["model.py", "model.py", "main.py", "cells.py", "helpers.py"])
        was = clone.read(name)
        clone.write({name: random_edit(was, chance)})
        plain, ours = clone.both("main.py", chance.choice(["pass", "adapt=1"]))
        assert (ours.stdout, ours.returncode) == (plain.stdout, plain.returncode), clone.read(name)
        if chance.random() < 0.7:
            clone.write({name: was})


@pytest.mark.parametrize("release", ["first_release", "second_release"])
def test_an_earlier_releases_port_runs_until_its_source_changes(box, release):
    without_snapshots = shutil.ignore_patterns("characterization")
    shutil.copytree(
        ROOT / "tests/first_release", box.folder, ignore=without_snapshots, dirs_exist_ok=True
    )
    shutil.copytree(ROOT / "tests" / release / "characterization", box.folder / "characterization")
    env = clean_environment(PYTHONDONTWRITEBYTECODE="1")

    def said():
        return box.run("run --backend fast -- exp/train.py 1", env=env)

    box.write({"model.py": "# A comment.\n" + box.read("model.py")})
    assert "model:Net.step ran on fast" in said()
    box.edit("model.py", "0.01", "0.02")
    assert "`Net.step` in model.py has changed" in said() and "step ran on" not in said()
    if release == "second_release":  # its snapshots have a digest, so a clone knows too
        shutil.rmtree(box.folder / ".synapshot")
        assert "model.py, or a file that it imports, has changed" in said()


def test_an_earlier_releases_draft_takes_only_the_functions_of_its_snapshots(clone):
    for path in clone.snapshots():
        snapshot = file.read(path, clone.folder)
        path.write_bytes(file.to_bytes(snapshot.amended(fingerprint=None), clone.folder))
    clone.write({"refactored/fast/_support/handover.py": "def require(holds): pass"})
    uses = "from refactored.fast._support import handover\nimport math"
    clone.edit("refactored/fast/model.py", "import math", uses)
    clone.edit("refactored/fast/model.py", "v -= 7 * adapt", "v -= 7 * adapt; handover.require(1)")
    assert "`act` is now `act` from other.py" in clone.as_python("main.py", "given = other.act")
    assert RAN in clone.as_python("main.py")
