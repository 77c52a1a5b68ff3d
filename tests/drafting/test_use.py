"""`synapshot.use` and `%%synapshot port`, in a script and in a real Jupyter kernel."""

import subprocess
import sys

import pytest
from long_runs import needs_live_drafting
from sandbox import clean_environment

MODEL = """
    import functools
    def counted(function):
        @functools.wraps(function)
        def wrapper(*args): return function(*args)
        return wrapper
    def rate(v, gain=2): return gain * v
    class Cell:
        @counted
        def step(self, v): return v + 1
"""
PORT = """
    def rate(v, gain=2): return "port"
    class Cell:
        def step(self, v): return "port"
"""


def python(box, text):
    box.write({"try.py": text})
    given = {"cwd": box.folder, "env": clean_environment(), "text": True, "capture_output": True}
    done = subprocess.run([sys.executable, "try.py"], **given)
    assert done.returncode == 0, done.stderr
    return done


def test_ports_are_swapped_in_for_a_block_whenever_their_module_was_imported(box):
    box.write({"model.py": MODEL, "late.py": MODEL})
    box.write({"refactored/fast/model.py": PORT, "refactored/fast/late.py": PORT})
    done = python(
        box,
        """
        import inspect, synapshot
        from model import rate, Cell
        step = Cell().step
        with synapshot.use("fast") as used:
            import late
            assert (rate(1), step(1), late.rate(1)) == ("port",) * 3
            assert str(inspect.signature(rate)) == "(v, gain=2)"
            with synapshot.use("legacy"):
                assert rate(1) == 2
            assert rate(1) == "port" and used.calls["model:rate"] == 2
        assert (rate(1), step(1), late.rate(1)) == (2, 2, 2) and not vars(rate)
        try: synapshot.use("fsat")
        except Exception as error: print(error)
        text = open("model.py").read()
        open("model.py", "w").write(text.replace("gain * v", "gain + v"))
        synapshot.use("fast")
        assert rate(1) == 2
        """,
    )
    assert "synapshot: 2 calls of model:rate ran on fast" in done.stderr
    assert "no backend `fsat`" in done.stdout


def test_a_drafted_port_of_a_script_is_used(box):
    script = """
        import math, sys
        def settle(steps):
            v = 0.0
            for t in range(steps): v += 0.1 * (math.sin(t) - v)
            return v
        if sys.argv[0] == "model.py": print(settle(3_000_000))
    """
    box.write({"model.py": script})
    box.run("port -- model.py")
    done = python(
        box,
        """
        import synapshot, model
        expected = model.settle(1000)
        with synapshot.use("numba_cpu"): assert model.settle(1000) == expected
        """,
    )
    assert done.stderr == "synapshot: 1 call of model:settle ran on numba_cpu\n"


@pytest.fixture
def kernel(box):
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(cwd=box.folder, env=clean_environment())

    def run(cell):
        """What it has printed. What it has said on standard error is then in `run.said`."""
        shown = []
        reply = client.execute_interactive(cell, output_hook=shown.append, timeout=300)["content"]
        assert reply["status"] == "ok", reply
        printed, run.said = (
            "".join(one["content"]["text"] for one in shown if one["content"].get("name") == name)
            for name in ("stdout", "stderr")
        )
        return printed

    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@needs_live_drafting
def test_a_cell_is_ported_until_a_function_is_defined_again(kernel):
    settle = """def settle(steps):
        v = 0.0
        for t in range(steps):
            v += 0.1 * (0.2 + rate(v) - v)
            if t % 1_000_000 == 0: print("step", t)
        return v
    """
    kernel("%load_ext synapshot")
    kernel("def rate(v): return 0.5 * v * v")
    kernel(settle)
    expected = kernel("print(settle(20_000_000))")
    assert kernel("%%synapshot port\nprint(settle(20_000_000))") == expected
    assert "the loop at NOTEBOOK.ipynb, cell 3, line 3" in kernel.said
    assert kernel("print(settle(20_000_000))") == expected and "ran on its draft" in kernel.said

    def settled(formula):
        """With `rate` defined anew: on a draft or not, and as Python gives it."""
        kernel(f"def rate(v): return {formula}")
        kernel("found = settle(4_000_000)")
        said, v = kernel.said, 0.0
        for _ in range(10_000):
            v += 0.1 * (0.2 + eval(formula) - v)
        assert kernel("print(found)") == f"{v}\n"
        return "ran on its draft" in said

    assert settled("0.25 * v * v")
    assert not settled("0.5 * v * v * v")


def test_a_reloaded_module_drops_its_ports(box, kernel):
    box.write({"model.py": MODEL, "refactored/fast/model.py": PORT})
    kernel("import model, synapshot\nsynapshot.use('fast')")
    assert kernel("print(model.rate(1))") == "port\n"
    kernel("model.rate = lambda v: 7")
    assert kernel("print(model.rate(1))") == "7\n"
    box.edit("model.py", "v + 1", "v + 10")
    kernel("import importlib; importlib.reload(model)")
    assert kernel("print(model.rate(1), model.Cell().step(1))") == "2 11\n"
