"""One program with a unit for each hazard, and a right and a wrong port of each."""

import pytest
from sandbox import units

from synapshot.snapshots import file

MODEL = """
    import functools, random
    import numpy as np

    GAIN = np.array([2.0])

    def decay(v): v *= 0.5
    def norm(v): return float(np.sqrt(v @ v))
    def add_into(a, b): a += b
    def layout(a): return a.flags.f_contiguous, a.strides, a.flags.writeable, a.dtype.str
    def draw(n): return np.random.rand(n)
    def pick(items): return random.choice(items)
    def given(rng): return rng.normal(size=2)
    def refuse(x): raise ValueError(x)
    def amplify(x): return GAIN * x
    def fresh(x): return x + 0
    def total(x): return float(sum(x))
    def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)

    def chaos(x):
        for _ in range(60):
            x = 3.99 * x * (1 - x)
        return x

    def rare(x):
        if x == 777:
            return -1
        if x < 0:
            return -2
        return x

    def logged(function):
        @functools.wraps(function)
        def wrapper(*args): return function(*args) + 1
        return wrapper

    @logged
    def decorated(x): return 2 * x

    class Part:
        __slots__ = ("w",)
        def __init__(self): self.w = [np.ones(2), np.ones(3)]

    class Net:
        def __init__(self):
            self.part, self.rng, self.act = Part(), np.random.default_rng(1), self.squash
        def squash(self, x): return np.tanh(x)
        def step(self):
            self.part.w[1] += self.act(self.rng.random(3))
"""
SCRIPT = """
    import numpy as np
    from model import *
    import model

    def local(x): return x * x

    decay(np.ones(3)); norm(np.arange(3.0))
    v = np.array([1, 2, 3, 4]); add_into(v[1:], v[:-1]); print("overlap", v.tolist())
    frozen = np.ones(3); frozen.flags.writeable = False
    for a in (np.ones((2, 3), order="F"), np.ones(9)[::2], frozen, np.ones(2, ">f8")):
        layout(a)
    draw(3); pick([1, 2, 3, 4, 5]); given(np.random.default_rng(0))
    try: refuse(1)
    except ValueError: pass
    model.GAIN[0] = 7; amplify(1.0); fresh(np.ones(2)); chaos(0.3); Net().step()
    total(np.array([1e8, 0.1, 0.2, -1e8]))
    for n in range(1_000_000): rare(n)
    print("values", fib(10), decorated(2), local(3))
"""
RIGHT = """
    import random
    import numpy as np
    import model

    def decay(v): v /= 2
    def norm(v): return np.linalg.norm(v)
    def add_into(a, b): a[:] = a + b
    def draw(n): return np.array([np.random.rand() for _ in range(n)])
    def pick(items): return items[random.randrange(len(items))]
    def given(rng): return rng.standard_normal(2)
    def refuse(x): raise ValueError("other words")
    def amplify(x): return x * model.GAIN
    def fresh(x): return x.copy()
    def total(x): return float(sum(x[[0, 3, 1, 2]]))
    def decorated(x): return x + x + 1
    def rare(x): return -1 if x == 777 else x

    def fib(n):
        a, b = 0, 1
        for _ in range(n): a, b = b, a + b
        return a

    class Net:
        def step(self): self.part.w[1] += np.tanh(self.rng.random(3))
"""
WRONG = """
    import random
    import numpy as np

    def decay(v): v * 0.5
    def norm(v):
        v *= v
        return float(np.sqrt(v.sum()))
    def add_into(a, b):
        for i in range(len(a)): a[i] += b[i]
    def draw(n): return np.random.rand(n + 1)[:n]
    def pick(items): return (random.choice(items), random.random())[0]
    def given(rng): return rng.normal(size=3)[:2]
    def refuse(x): raise TypeError(x)
    def amplify(x): return np.array([2.0]) * x
    def fresh(x): return x
    def total(x): return float(sum(x)) + 1e-4
    def decorated(x): return 2 * x
    def rare(x): return x
    def fib(n): return n

    def chaos(x):
        for _ in range(60): x = 3.99 * (x - x * x)
        return x

    class Net:
        def step(self): self.rng.random(3)
"""
PORTED = (
    "decay norm add_into draw pick given refuse amplify fresh total decorated rare fib Net.step"
)


@pytest.fixture(scope="module")
def results(shared_box):
    shared_box.write({"model.py": MODEL, "train.py": SCRIPT})
    shared_box.write({"refactored/right/model.py": RIGHT, "refactored/wrong/model.py": WRONG})
    shared_box.write({"refactored/right/train.py": "def local(x): return x**2"})
    chosen = units("model", f"{PORTED} layout chaos")
    shared_box.recorded = shared_box.run(f"record {chosen} --unit train:local -- train.py")
    return shared_box.check(status=1)


@pytest.mark.parametrize("name", PORTED.split())
def test_the_right_port_passes_and_the_wrong_one_differs(results, name):
    assert results.verdicts(name, "legacy") == {"identical"}
    assert results.passes(name, "right"), results.detail(name, "right")
    assert "differs" in results.verdicts(name, "wrong")


def test_the_program_runs_as_it_would_alone(results, shared_box):
    assert "overlap [1, 3, 5, 7]" in shared_box.recorded
    assert "values 55 5 9" in shared_box.recorded


def test_each_layout_is_kept_and_replayed(results):
    assert [r["verdict"] for r in results.of("layout", "legacy")] == ["identical"] * 4


def test_a_failure_says_what_where_and_what_next(results, shared_box):
    assert "argument `v` after the call: 3 of 3 values" in results.detail("decay", "wrong")
    assert "first at [1]: expected 5, got 6" in results.detail("add_into", "wrong")
    assert "`self.part.w[1]`" in results.detail("Net.step", "wrong")
    assert "random stream" in results.detail("draw", "wrong")
    assert 'rerun: pytest characterization/ -k "decay and wrong" --pdb' in shared_box.output


def test_ill_conditioning_is_told_from_a_bug_and_still_differs(results):
    assert results.verdicts("chaos", "wrong") == {"differs"}
    assert "ill-conditioned" in results.detail("chaos", "wrong")
    assert "look for a bug" in results.detail("total", "wrong")
    assert results.verdicts("total", "right") == {"close"}


def test_a_million_calls_give_a_small_sample_with_the_rare_branch(results, shared_box):
    calls = {int(path.stem.rpartition("-")[2]) for path in shared_box.snapshots("model-rare-*")}
    assert len(calls) <= 6
    assert {1, 778, 524288} <= calls
    assert "no snapshot of model:rare reaches model.py: line" in shared_box.recorded


def test_ports_are_swapped_in_however_the_unit_is_reached(results, shared_box):
    shared_box.write({"short.py": SCRIPT.replace("1_000_000", "5")})
    shared_box.write({"refactored/right/short.py": "def local(x): return x**2"})
    output = shared_box.run("run --backend right --shadow -- short.py")
    assert "values 55 5 9" in output
    for unit in ("model:fib", "model:decorated", "short:local", "model:Net.step"):
        assert f"of {unit} ran on right" in output


def test_what_cannot_be_stored_or_reproduced_is_refused_by_name(box):
    script = """
        import time
        def log(stream): stream.write("x")
        def apply(f): return f(1)
        def drain(items): return next(items)
        def clock(): return time.time()
        log(open("log", "w")); print("got", apply(eval("lambda x: x + 1")), drain(n for n in [5]))
        clock()
    """
    box.write({"s.py": script})
    output = box.run(f"record {units('s', 'log apply drain clock')} -- s.py", status=1)
    assert "got 2 5" in output
    assert "s:log  refused\n  argument `stream` is of type _io.TextIOWrapper" in output
    assert "argument `f` is the function __main__.<lambda>" in output
    assert "argument `items` is of type generator" in output
    assert "s:clock  refused\n  it does not reproduce its own result" in output
    assert "its values change with the clock" in output
    assert not box.snapshots()


@pytest.mark.parametrize(
    ("ending", "status", "says"),
    [
        ("os.chdir('/'); f(2); sys.exit()", 0, "2 snapshots"),
        ("sys.exit(3)", 1, "exit status 3"),
        ("1 / 0", 1, "ZeroDivisionError"),
        ("os._exit(4)", 1, "exit status 4"),
    ],
)
def test_what_was_recorded_is_kept_however_the_program_ends(box, ending, status, says):
    box.write({"s.py": f"import os, sys\ndef f(x): return x\nf(1)\n{ending}\n"})
    assert says in box.run("record --unit s:f -- s.py", status)
    assert file.read(box.snapshots()[0], box.folder).unit == "s:f"


def test_a_full_sample_stops_the_copying(box):
    """What keeps recording cheap: of 20,000 calls, only a few dozen are ever captured."""
    script = """
        import numpy as np
        from synapshot.recording import recorder
        captures, begin = [], recorder.Recorder.begin
        recorder.Recorder.begin = lambda *given: captures.append(1) or begin(*given)
        def step(w): w += 1
        w = np.zeros(10)
        for _ in range(20_000): step(w)
        print("captures", len(captures))
    """
    box.write({"s.py": script})
    assert "captures 15\n" in box.run("record --unit s:step -- s.py")


@pytest.mark.parametrize(("flag", "first", "last"), [("", 5000, 6000), ("--thorough", 5000, 5000)])
def test_a_new_shape_late_in_a_long_run_is_kept(box, flag, first, last):
    loop = f"for n in range(1, 6001): f(np.ones(2 + ({first} <= n <= {last})))"
    box.write({"s.py": f"import numpy as np\ndef f(x): return x.sum()\n{loop}"})
    box.run(f"record {flag} --unit s:f -- s.py")
    assert any(first <= int(path.stem.rpartition("-")[2]) <= last for path in box.snapshots())
