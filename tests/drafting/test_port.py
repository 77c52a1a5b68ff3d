"""`synapshot port`, on code that was not written for it."""

import json
import re

import pytest
from sandbox import Sandbox, clean_environment, units

MODEL = """
    import numpy as np
    COUNT = 0
    class Net:
        def __init__(self, params, gain):
            self.v, self.t, self.params, self.gain = np.zeros(20), 0, params, gain
            self.targets, self.spikes, self.last = np.arange(20)[::-1].copy(), [], None
        def size(self): return len(self.v)
        def leak(self, i, I=2): return (self.gain(I) - self.v[i]) / self.params["tau"]
        def run(self, steps, *, dt=0.5):
            global COUNT
            gaps = []
            for step in range(steps):
                for i in range(len(self.v)):
                    self.v[i] += dt * self.leak(i) + 0.01 * np.random.randn()  # with noise
                    # The target is kicked at once.
                    if self.v[i] > 1:
                        self.v[self.targets[i]] += 0.1
                        self.v[i] = 0
                        self.spikes.append((self.t, i))
                        if self.last is not None: gaps.append(step - self.last)
                        self.last, COUNT = step, COUNT + 1
                self.t += dt
                if step % 2000 == 0: print(f"{self.t:.1f}: {len(self.spikes)}", self.v[0])
            return {"gaps": gaps, "mean": self.v.mean()}
"""
MAIN = """
    import sys, numpy as np, model
    np.random.seed(0)
    slope = 1.5
    net = model.Net({"tau": 100}, lambda x: slope * x)
    exec(" ".join(sys.argv[1:]))
    for _ in range(3): print(sum(net.run(6000)["gaps"]), model.COUNT, np.random.randn())
    np.save("v.npy", net.v)
"""
THEIRS = "# Mine.\nclass Net:\n  def size(self): return self.v.size\n"


@pytest.fixture(scope="module")
def ported(tmp_path_factory):
    files = {"model.py": MODEL, "main.py": MAIN, "refactored/numba_cpu/model.py": THEIRS}
    box = Sandbox(tmp_path_factory.mktemp("ported") / "my modèle", files)
    box.found = box.json("port", "-- main.py")
    box.said, box.left = box.output, box.contents()
    return box


def ran(box, change, backend="numba_cpu", status=0):
    words = ["run", "--backend", backend, "--", "main.py", change]
    lines = box.python("synapshot", *words, status=status).splitlines()
    return [line for line in lines if not line.startswith(("synapshot: ", "... "))]


@pytest.mark.xdist_group("ported")
def test_one_command_gives_a_verified_port_and_changes_nothing_else(ported):
    (unit,), (_, row) = ported.found["units"], ported.found["rows"]
    assert (unit["unit"], unit["status"], row["verdict"]) == ("model:Net.run", "kept", "identical")
    (note,) = unit["notes"]
    assert (
        note.startswith("calls Python at model.py:24: if step % 2000") and "of the draft's" in note
    )
    assert "Next: synapshot run --backend numba_cpu -- main.py" in ported.said
    assert all(name in ("main.py", "model.py") or "refactored" in name for name in ported.left)
    assert "warning" not in ported.run("run --backend numba_cpu -- main.py")


@pytest.mark.xdist_group("ported")
def test_a_draft_is_source_for_its_owner(ported):
    text = ported.read("refactored/numba_cpu/model.py")
    assert all(line in text.splitlines() for line in THEIRS.splitlines())
    assert "# with noise" in text and "# The target is kicked at once." in text
    assert "def _leak(self, i, I" in text and "self.spikes.append((self.t, i))" in text
    for path in ported.folder.glob("refactored/**/*.py"):
        assert "import synapshot" not in path.read_text() and "from syn" not in path.read_text()
    ported.python("ruff", "check", "--no-cache", "refactored")
    assert "has a port" in ported.run("port -- main.py")
    assert ported.read("refactored/numba_cpu/model.py") == text


@pytest.mark.xdist_group("ported")
def test_nothing_is_frozen_into_a_draft(ported):
    change = (
        "net.params['tau'] = 75.5; slope = 1; net.v = net.v[:9]; net.targets %= 9; net.t = 0.25"
    )
    assert ran(ported, change) == ran(ported, change, "legacy") != ran(ported, "", "legacy")
    said = ported.python("synapshot", "run", "--", "main.py", change)
    assert "3 calls of model:Net.run ran on numba_cpu" in said and "takes over" not in said


@pytest.mark.xdist_group("ported")
def test_an_index_out_of_range_raises_at_the_users_line(ported):
    *trace, error = ran(ported, "net.targets[3] = 20", status=1)
    assert "IndexError" in error and any('model.py", line 18' in line for line in trace)


@pytest.mark.xdist_group("ported")
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("net.v = net.v.astype('f4')", "`self.v` is now a 1-d array of float32"),
        ("net.gain = lambda x: slope + x", "`self.gain` is now <lambda>"),
        ("net.__class__ = type('Other', (model.Net,), {})", "`self` is now `Other`"),
    ],
)
def test_what_a_draft_cannot_take_goes_to_the_original(ported, change, cause):
    said, *lines = ported.python("synapshot", "run", "--", "main.py", change).splitlines()
    assert cause in said and lines == ran(ported, change, "legacy")


STYLES = """
    import collections, dataclasses, itertools, math, random
    import numpy as np
    from tqdm import tqdm
    @dataclasses.dataclass
    class Cell:
        spikes: list
        source: object = None
        v: float = 0
        def step(self, t):
            self.v = 0.9 * self.v + 0.05 * self.source.v + 0.2 * random.random()
            if self.v > 1 and (not self.spikes or t - self.spikes[-1] > 2):
                self.spikes.append(t); self.v = 0
    def objects(cells, grid):
        counts, delayed = collections.defaultdict(int), [np.zeros(2), np.ones(2)]
        for t in range(8000):
            for cell in cells: cell.step(t)
            for i, j in itertools.product(range(1, 3), repeat=2):
                grid[i][j] += sum(grid[i + d][0] * d for d in (-1, 0, 1)) * (j - 1) / 3
            counts[random.randint(0, 3)] += 1
            delayed.append(delayed.pop(0) + t)
        return dict(counts), delayed
    def euler(f, v): return v + 0.5 * f(v)
    def heun(f, v): return v + 0.25 * (f(v) + f(euler(f, v)))
    def izhikevich(step, method="reset"):
        def slope(v): return 0.04 * v**2 + 5 * v + 150 - u
        v, u, trace = -65, -13, []
        for t in range(100_000):
            v = step(slope, v)
            u += 0.02 * (0.2 * v - u)
            if v >= 30 and method == "reset": v, u = -65, u + 8
            trace.append(v)
            if t > 90_000 and v == -65: return trace, t
    def blocks():
        found = []
        for seed in range(3):
            rng, x, w = np.random.default_rng(seed), 0, np.ones((3, 3), np.float32)
            for _ in range(5000):
                x = 0.9 * x + rng.choice([-1, 1], 3, p=[0.3, 0.7])
                w[w > 1] = 0.5
                w += 0.1 * w.mean(axis=1, keepdims=True) * math.cos(x[0])
            found.append((x, w))
        return found
    def rows(w, v):
        for i in range(len(w)):
            for j in range(len(v)): w[i, j] = w[i, j] * 0.5 + v[j]
    def chain(w):
        for i in range(len(w)):
            for j in range(len(w)): w[i, j] += w[i - 1, j - 1] * 0.5
    random.seed(0); np.random.seed(0)
    cells = [Cell([]) for _ in range(5)]
    for n, cell in enumerate(cells): cell.source = cells[n - 1]
    print(objects(cells, grid := [[n, 0, 0, 0] for n in range(4)]), grid, cells[0].spikes[-3:])
    print([izhikevich(step)[0][-3:] for step in (euler, heun)], blocks())
    rows(w := np.ones((500, 500)), np.arange(500.0)), chain(w), print(w.sum())
    x, coupling, power = np.random.randn(20), np.random.randn(20, 20), 0
    for t in tqdm(range(20_000)):  # chaos, which one last digit would spoil
        x += 0.1 * (coupling @ np.tanh(x) - x)
        power += np.mean(x**2)
    print(x, power)
"""


def test_other_styles_give_the_same_whole_run(box):
    box.write({"my model.py": STYLES})
    names = units("__main__", "objects izhikevich blocks rows chain loop_2").split()
    box.python("synapshot", "port", *names, "--json", "out.json", "--", "my model.py")
    found = json.loads(box.read("out.json"))
    by_name = {unit["unit"].partition(":")[2]: unit for unit in found["units"]}
    assert [unit["status"] for unit in by_name.values()] == ["kept"] * 6, by_name
    assert found["rows"][1]["verdict"] == "identical"
    assert len(list(box.folder.glob("refactored/_runtime_*"))) == 1


def test_when_nothing_works_it_writes_nothing_and_says_why(box):
    script = """
        import numpy as np
        def products(w):
            for _ in range(12): w = w @ w
        def careful(n):
            for i in range(n):
                with np.printoptions(precision=3): i / 7
        products(np.full((700, 700), 1 / 700)), careful(60_000)
    """
    box.write({"s.py": script})
    found = {u["unit"]: u for u in box.json("port", "-- s.py", status=1)["units"]}
    assert found["s:products"]["status"] == "in BLAS" and "already in BLAS" in box.output
    assert (found["s:careful"]["status"], found["s:careful"]["line"]) == ("no faster", 7)
    assert "at s.py:7: with np" in box.output and "Python must do `np.printoptions`" in box.output
    assert [*box.contents()] == ["s.py"] and not (box.folder / "characterization").exists()
    assert "cannot name a backend" in box.run("port --backend ../x -- s.py", status=2)


def test_a_loop_that_never_lets_the_sampling_thread_run_is_found(box):
    script = """
        import sys, time
        sys.setswitchinterval(1000)
        def settle(n):
            v = 0.0
            for i in range(n): v += 0.01 * (abs(i % 7) - v)
            return v
        time.sleep(0.02)
        print(settle(2_000_000))
    """
    box.write({"s.py": script})
    (unit,) = box.json("port", "-- s.py")["units"]
    assert (unit["unit"], unit["status"]) == ("s:settle", "kept")


def test_a_unit_that_does_not_repeat_itself_is_found_out(box):
    script = """
        import time
        import numpy as np
        def timed(n):
            began, v = time.time(), 0.0
            for i in range(n): v += 0.01 * (i % 7 - v)
            print(f"took {time.time() - began:.0f} s")
            return v
        def unseeded(n):
            rng, v = np.random.default_rng(), 0.0
            for i in range(n): v += rng.normal()
            return v
        print(timed(1_500_000)), unseeded(200_000)
    """
    box.write({"s.py": script})
    found = {u["unit"]: u for u in box.json("port", "-- s.py")["units"]}
    assert found["s:timed"]["status"] == "kept"
    assert found["s:unseeded"]["status"] == "refused"
    assert "does not reproduce its own result" in found["s:unseeded"]["detail"]
    assert "which the legacy code does not repeat" in box.run("check")


SOLVING = """
    import numpy as np
    from scipy.integrate import solve_ivp
    class Cell:
        def reset(self): self.v = 0.0
    class Leaky(Cell):
        def settle(self, steps):
            super().reset()
            for t in range(steps): self.v += 0.001 * (1 - self.v)
            return self.v
    def slope(t, y, mu): return [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]]
    def run(w, steps, teacher=np.array([])):
        x = np.full(len(w), 0.1)
        for k in range(steps):
            x += 0.1 * (np.tanh(w @ x) - x)
            if teacher.size > 0: x += 0.01 * (teacher[k, :] - x)
        return x
    def late(t, y, mu): return t - 200
    late.terminal = True
    out = solve_ivp(
        slope, (0, 210), [2.0, 0.0], args=(2,), rtol=1e-8, dense_output=True, events=late
    )
    print(out.nfev, out.y[:, -1], out.sol(1.5), Leaky().settle(1_000_000))
    print(run(np.eye(3), 20_000), run(np.eye(3), 20_000, np.ones((20_000, 3))))
"""


def test_a_scripts_solver_a_super_and_a_default_that_is_an_array(box):
    box.write({"s.py": SOLVING})
    found = box.json("port", units("s", "statement_1 Leaky.settle run") + " -- s.py")
    assert [unit["status"] for unit in found["units"]] == ["kept"] * 3, found["units"]
    assert found["rows"][1]["verdict"] == "identical"
    box.write({"s.py": SOLVING.replace("terminal = True", "terminal = False")})
    (expected,) = re.findall(r"^\d+ \[.*", box.run("run --backend legacy -- s.py"), re.MULTILINE)
    assert expected in box.run("run -- s.py")


def test_a_type_that_comes_late_in_the_run_is_observed_too(box):
    script = """
        def learn(values, steps):
            total = 0.0
            for t in range(steps):
                if t == steps // 3: values.update(zip(values, [0.5, 0.25, 2.0]))
                total += max(values.values()) * 0.001
            return total
        print(learn({"left": 0, "right": 1, "up": 0}, 1_500_000))
    """
    box.write({"s.py": script})
    (unit,) = box.json("port", "-- s.py")["units"]
    assert unit["status"] == "kept" and "watching its snapshots run to their ends" in box.output


def test_a_function_that_a_port_defines_counts_as_the_originals(box):
    script = """
        def euler(slope, v):
            for _ in range(20_000): v += 0.001 * slope(v)
            return v
        found = []
        for drive in range(150):
            def slope(v): return drive - v * slope.leak
            slope.leak = 0.5
            found.append(euler(slope, 0.0))
        def fitted(n):
            gain = 0.0
            for t in range(n): gain += 0.001 * (t % 3 - gain)
            return lambda x: gain * x + drive
        print(sum(found), fitted(3_000_000)(2))
    """
    box.write({"s.py": script})
    found = box.json("port", units("s", "fitted loop_1") + " -- s.py")
    assert [unit["status"] for unit in found["units"]] == ["kept"] * 2, found["units"]


def test_the_runtime_can_be_imported_again(box):
    model = """
        def total(n, scale):
            found = 0
            for t in range(n): found += t % 7 * scale
            return found
        if __name__ == "__main__": print(total(3_000_000, 2))
    """
    again = """
        import gc, importlib, sys
        def imported():
            for name in [name for name in sys.modules if name.startswith("refactored")]:
                del sys.modules[name]
            gc.collect()
            return importlib.import_module("refactored.numba_cpu.model").total
        unused = imported()
        for _ in range(2):
            total = imported()
            print(total(7, 2), total(7, 2**62) // 2**62)
        print(unused(7, 2))
    """
    box.write({"model.py": model, "again.py": again})
    box.run("port -- model.py")
    output = box.python("again", env=clean_environment(PYTHONPATH=str(box.folder)))
    assert re.findall(r"^[\d ]+$", output, re.MULTILINE) == ["42 21", "42 21", "42"]
    assert output.count("its runtime has been imported again") == 1


def test_a_port_goes_under_the_decorators_of_its_original(box):
    script = """
        import functools, sys, time
        def timed(function):
            @functools.wraps(function)
            def wrapper(*args, **kwargs):
                began, result = time.perf_counter(), function(*args, **kwargs)
                print(function.__name__, "took", time.perf_counter() - began, file=sys.stderr)
                return result
            return wrapper
        def scaled(by):
            def decorate(function):
                def wrapper(owner, n): return by * function(owner, n + 1)
                return wrapper
            return decorate
        @timed
        def settle(n, drives=[0.5]):
            v = 0.0
            for t in range(n): v += 0.001 * (drives[0] + t % 3 - v)
            return v
        class Cell:
            @classmethod
            @timed
            @scaled(2)
            def count(cls, n):
                found = 0
                for t in range(n): found += t % 7
                return found
        print("found", settle(2_500_000), Cell.count(int(sys.argv[1])))
    """
    box.write({"s.py": script})
    found = box.json("port", "-- s.py 4000000")
    assert [unit["status"] for unit in found["units"]] == ["kept"] * 2, found["units"]
    output = box.run("run -- s.py 6")
    assert re.search(r"^found \S+ 42$", output, re.MULTILINE) and "settle took" in output
    assert "of s:Cell.count ran on numba_cpu" in output and "of s:settle ran on" in output
