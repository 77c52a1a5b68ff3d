"""Closures, unstorable bystanders, packages, odd names and pytest as the program."""

import pytest
from sandbox import units


def test_closures_cached_properties_and_bystanders(box):
    script = """
        import functools
        import numpy as np
        def counter():
            count = 0
            def bump():
                nonlocal count
                count += 1
                return count
            return bump
        class Net:
            def __init__(self, slope):
                self.x, self.link, self.bump = np.linspace(-1, 1, 5), (n for n in [1]), counter()
                self.gain, self.other = (lambda v, floor=0: np.maximum(slope * v, floor)), lambda: 1
            @functools.cached_property
            def energy(self): return float(sum(x * x for x in self.x))
            def step(self): self.x = self.gain(self.x) + self.bump() + self.energy
        def simulate(stimulus): return np.array([stimulus(t) for t in range(5)])
        onset, net = int("2"), Net(3)
        for _ in range(4): net.step()
        print(net.x, simulate(lambda t: 2.0 * (t > onset)))
    """
    box.write({"net.py": script})
    box.run(f"record {units('net', 'Net.step Net.energy simulate')} -- net.py")
    port = """
        import functools
        import numpy as np
        class Net:
            @functools.cached_property
            def energy(self): return float(self.x @ self.x)
            def step(self): self.x = self.gain(self.x) + self.bump() + self.energy
        def simulate(stimulus): return stimulus(np.arange(5))
    """
    wrong = (
        port.replace("x @ self.x", "x.sum()").replace("self.bump()", "1").replace("(5)", "(1, 6)")
    )
    box.ports("net.py", port, wrong)
    box.tells_right_from_wrong("net.py", "Net.step", "Net.energy", "simulate")
    box.write({"net.py": box.read("net.py").replace("onset, net", "spare = lambda: 0\nonset, net")})
    box.check("--backend legacy", status=0)  # the lambda is found by its text
    box.write({"net.py": box.read("net.py").replace("2.0 *", "3.0 *")})
    assert not box.check("--backend legacy", status=1).passes("simulate", "legacy")


def test_a_call_that_uses_an_unstorable_value_is_refused_even_if_it_hides_that(box):
    script = """
        def peek(box):
            try: return next(box["items"])
            except Exception: return 1
        def lazy(n): return (i for i in range(n))
        def pairs(n): yield n
        peek({"items": (n for n in [1])}), lazy(2)
    """
    box.write({"s.py": script})
    output = box.run(f"record {units('s', 'peek lazy')} -- s.py", status=1)
    assert "argument `box['items']` is of type generator, which cannot be stored, and" in output
    assert "its result is of type generator" in output
    assert "Record the function or loop that uses it" in box.run("record --unit s:pairs -- s.py", 2)


def test_a_refusal_names_its_cause(box):
    script = """
        import os
        import numpy as np
        os.environ["MODEL_GAIN"] = "2"
        def noise(): return np.random.default_rng().random()
        def gain(): return int(os.environ.get("MODEL_GAIN", 1))
        noise(), gain()
    """
    box.write({"s.py": script})
    noise, gain = box.run(f"record {units('s', 'noise gain')} -- s.py", 1).split("s:gain")
    assert "two replays differ from each other" in noise and "clock" not in noise + gain
    assert "environment variable" in gain


def test_a_replay_has_the_programs_arguments(box):
    model = "import sys\nN = int(sys.argv[1])\ndef f(x): return x * N * len(sys.argv)"
    box.write({"model.py": model, "main.py": "import model\nmodel.f(2)"})
    for words in ("3", "4 --strong"):
        box.run(f"record --unit model:f -- main.py {words}")
    assert len(box.check(status=0)) == 2


@pytest.mark.parametrize("name", ["model_v1.2", "select", "2-layer net", "os"])
def test_any_name_that_python_runs(box, name):
    box.write({f"{name}.py": "def step(x): return x + 1\nprint(step(1))"})
    output = box.python("synapshot", "record", "--unit", f"{name}:step", "--", f"{name}.py")
    assert f"refactored/numba_cpu/{name}.py" in output
    box.ports(f"{name}.py", "def step(x): return 1 + x", "def step(x): return x")
    results = box.check(status=1)
    assert results.passes("step", "right") and not results.passes("step", "wrong")
    box.python("synapshot", "run", "--backend", "right", "--shadow", "--", f"{name}.py")


def test_an_example_that_is_run_from_its_own_folder(box):
    cells = "def relax(n):\n    for i in range(n):\n        n -= abs(i)"
    demo = "import sys\nsys.path.append('../lib')\nfrom cells import relax\nrelax(1_000_000)"
    box.write({"lib/cells.py": cells, "examples/demo.py": demo})
    there = {"cwd": box.folder / "examples"}
    assert "cells:relax" in box.run("profile --quick -- demo.py", **there)
    box.run("view --no-browser", **there)
    box.run("record --unit cells:relax -- demo.py", **there)
    assert box.snapshots() and "1 passed" in box.run("check", **there)


def test_an_installed_package(box):
    unit, file = "networkx.algorithms.cluster:clustering", "networkx/algorithms/cluster.py"
    script = "G = nx.complete_graph(30)\nprint(max(nx.average_clustering(G) for _ in sys.argv[-1]))"
    box.write({"s.py": "import sys, networkx as nx\n" + script, "algorithms/mine.py": ""})
    top = box.json("profile", f"--quick -- s.py {'x' * 200}")["profiles"][0]["bottlenecks"][0]
    assert top["library"] == unit and 'packages = ["networkx"]' in top["next_step"]
    box.run(f"record --unit {unit} -- s.py")
    port = "def clustering(G, nodes=None, weight=None): return dict.fromkeys(G, 1.0)"
    box.ports(file, port, port.replace("1.0", "0.5"))
    box.tells_right_from_wrong("s.py", "clustering")
    (box.folder / "characterization/packages.txt").unlink()
    box.check(status=1)  # a snapshot alone cannot make a package the user's
    box.write({"pyproject.toml": "[tool.synapshot]\npackages = ['networkx']"})
    top = box.json("profile", f"--quick -- s.py {'x' * 30}")["profiles"][0]["bottlenecks"][0]
    assert top["file"] == file and not top["startup"]
    assert box.json("compare", "--backend right --repeats 1 -- s.py")["rows"][1]["verified"]
    box.write({"pyproject.toml": "[tool.synapshot]\npackages = ['netwrokx']"})
    assert "no installed package `netwrokx`" in box.run("check", status=2)


def test_pytest_as_the_program(box):
    test = """
        import numpy as np
        from model import rate
        def reference(x): return x * 2
        def test_rate(tmp_path):
            np.save(tmp_path / "x", rate(np.ones(3)))
            assert rate(np.ones(2)).sum() == reference(2)
    """
    box.write({"model.py": "def rate(x): return x * 2", "test_model.py": test})
    output = box.run("record --unit model:rate --unit test_model:reference -- -m pytest -q")
    assert "1 passed" in output
    box.ports("model.py", "def rate(x): return x + x", "def rate(x): return x")
    box.tells_right_from_wrong("-m pytest -q", "rate")
    assert "1 passed" in box.output  # and not the snapshots too


def test_a_library_may_add_an_import_hook(box):
    script = """
        import importlib.machinery, sys
        class Nosy:  # as TensorFlow's flags do
            def find_spec(self, *_): return None
        sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), Nosy())
        import lab.model
        lab.model.f(1)
    """
    box.write({"s.py": script, "lab/model.py": "def f(x): return x + 1"})
    assert "1 snapshot" in box.run("record --unit lab.model:f -- s.py")


def test_the_attributes_of_a_function_are_state(box):
    library = """
        import functools
        def counted(function):
            @functools.wraps(function)
            def wrapper(x):
                wrapper.calls += 1
                return function(x)
            wrapper.calls = 0
            return wrapper
        @counted
        def double(x): return 2 * x
        def step(x):
            step.total += double(x) * step.gain
            return x
        step.total, step.gain = 0, 3
    """
    script = """
        import lib
        def event(x): return x - 3
        event.terminal = True
        def solve(x): return x if getattr(event, "term" + "inal", False) else -x
        print([solve(lib.step(x)) for x in range(1, 5)], lib.step.total)
    """
    box.write({"lib.py": library, "s.py": script})
    box.run(f"record {units('lib', 'step double')} {units('s', 'solve')} -- s.py")
    port = "import lib\ndef step(x):\n    lib.step.total += 6 * x\n    return x\n"
    box.ports("lib.py", port, port.replace("6 * x", "5 * x"))
    box.tells_right_from_wrong("s.py", "step")
    box.check("--backend legacy", status=0)
    box.write({"lib.py": box.read("lib.py").replace("= 0, 3", "= 0, 4")})
    assert not box.check("--backend legacy", status=1).passes("step", "legacy")


def test_a_functions_own_import_and_a_generator_that_is_its_default_are_state(box):
    cells = """
        import numpy as np
        def leak(v):
            from .params import tau
            from . import params
            import pack.params
            return v / tau + params.rest + pack.params.bias
        def noisy(v, rng=np.random.default_rng(3)): return v + rng.random()
    """
    script = """
        from pack import cells, params
        params.tau, params.rest, params.bias = 20, 1, 2
        print([cells.noisy(cells.leak(v)) for v in range(3)])
    """
    box.write({"pack/__init__.py": "", "pack/params.py": "tau = rest = bias = 10"})
    box.write({"pack/cells.py": cells, "s.py": script})
    box.run(f"record {units('pack.cells', 'leak noisy')} -- s.py")
    results = box.check("--backend legacy", status=0)
    assert results.passes("leak", "legacy") and results.passes("noisy", "legacy")
