"""A script's top-level loops as units."""

import ast
import textwrap

import pytest
from sandbox import clean_environment

from synapshot.project import loops

FLAT = """
    import numpy as np
    np.random.seed(0)
    dt, spikes, v, last = 0.1, [], np.zeros(5), -1
    for t in range(3000):
        kick = 0.01 * np.random.randn(5)
        v = v + dt * (1.2 - v) + kick
        if v[0] > 1:
            spikes.append(t)
            last = t
        v[v > 1] = 0
    print(len(spikes), last, v.sum())
"""
PORT = """
    import numpy as np
    def loop_1(v, dt, spikes, last):
        for t, kick in enumerate(0.01 * np.random.randn(3000, 5)):
            v[:] = v + dt * (1.2 - v) + kick
            if v[0] > 1:
                spikes.append(t)
                last = t
            v[v > 1] = 0
        return {"v": v, "last": last}
"""


def described(source):
    tree = ast.parse(textwrap.dedent(source))
    return [tuple(map(" ".join, loops.describe(tree, f))) for f in loops.find(tree)]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (FLAT, [("dt last spikes v", "kick last t v", "kick t")]),
        ("n = 3\nwhile n: n -= 1", [("n", "n", "")]),
        (
            "for t in 'ab': y = t\nfor t in 'cd': z = [y for y in t]",
            [("", "t y", "t y"), ("", "t z", "t z")],
        ),
        ("for t in 'ab': y = t\nprint(globals())", [("", "t y", "")]),
        ("def f():\n global n; n = t\nfor t in 'ab': f()", [("n t", "n t", "")]),
        (
            "if __name__ == '__main__':\n with a:\n  for t in 'ab': y = t\nprint(y)",
            [("", "t y", "t")],
        ),
        ("def loop_1(): pass\nfor t in 'ab': pass", []),
    ],
)
def test_what_a_loop_reads_and_assigns(source, expected):
    assert described(source) == expected


def test_a_flat_script_goes_through_the_whole_loop(box):
    box.write({"flat.py": FLAT})
    before = box.contents()
    assert (
        box.json("profile", "-- flat.py")["profiles"][0]["bottlenecks"][0]["name"] == "flat:loop_1"
    )
    output = box.run("record --top 1 -- flat.py")
    assert 'def loop_1(dt, last, spikes, v): ... return {"last": last, "v": v}' in output
    assert box.contents() == before
    box.ports("flat.py", PORT, PORT.replace("last = t", "last = t + 1"))
    assert "result['last']" in box.tells_right_from_wrong("flat.py", "loop_1").detail(
        "loop_1", "wrong"
    )
    assert box.python("flat", env=clean_environment(PYTHONPATH=".")).strip() in box.output
    assert box.json("compare", "--backend right --repeats 1 -- flat.py")["rows"][1]["speedup"]
    assert any(
        mutant["caught"] for mutant in box.json("check", "--backend right --mutants")["mutants"]
    )


def test_a_port_may_not_drop_a_live_variable_or_overwrite_what_is_still_held(box):
    box.write(
        {"flat.py": FLAT.replace("    for t", "    start = v\n    for t") + "    print(start)"}
    )
    box.run("record --unit flat:loop_1 -- flat.py")
    copying = PORT.replace("v[:] =", "v =")
    box.ports("flat.py", copying, PORT)
    box.write({"refactored/forgetful/flat.py": copying.replace(', "last": last', "")})
    results = box.check(status=1)
    assert results.passes("loop_1", "right")
    assert "argument `v` after the call" in results.detail("loop_1", "wrong")
    assert "result['last']" in results.detail("loop_1", "forgetful")


def test_functions_see_and_set_the_loops_variables(box):
    script = """
        import matplotlib.pyplot as plt
        total, gain = 0.0, 2
        def add():
            global total
            total += gain * t
        figure, axes = plt.subplots()
        with open("log.txt", "w") as log:
            try:
                for t in range(5):
                    add()
                    log.write(f"{total}\\n")
                    axes.plot([t])
                    1 / (3 - t)
            except ZeroDivisionError:
                print(t, total, len(axes.lines))
    """
    box.write({"s.py": script})
    assert "3 12.0 4" in box.run("record --unit s:loop_1 -- s.py")
    box.write(
        {"s.py": script.replace("1 / (3 - t)", "pass") + "    print(t, total, len(axes.lines))"}
    )
    assert "what it draws" in box.run("record --update --unit s:loop_1 -- s.py")
    port = """
        def loop_1(total, gain, log, axes):
            for t in range(5):
                total += gain * t
                log.write(f"{total}\\n")
                axes.plot([t])
            return {"t": t, "total": total}
    """
    box.ports("s.py", port, port.replace("{total}", "{t}"))
    box.tells_right_from_wrong("s.py", "loop_1")
    assert "4 20.0 5" in box.output


def test_only_the_users_own_run_waits_for_a_window(box):
    backend = """
        from matplotlib.backends.backend_agg import FigureCanvasAgg as FigureCanvas
        def show(*args, **kwargs): pass
    """
    script = """
        import matplotlib
        matplotlib.use("module://window")
        from pylab import *
        def draw(x):
            plot(x); show()
            return x * 2
        print(draw(arange(3.0)))
    """
    waits = backend.replace("pass", "raise SystemExit(7)")
    box.write({"window.py": backend, "s.py": script})
    box.run("record --unit s:draw -- s.py")
    port = "from pylab import *\ndef draw(x): plot(x); show(); return x + x"
    box.write({"window.py": waits, "refactored/fast/s.py": port})
    box.check(status=0)
    assert box.json("compare", "--repeats 1 -- s.py")["rows"][1]["verified"]
    box.run("run --backend legacy -- s.py", status=7)


def test_a_loop_may_bind_a_function_a_module_or_a_file_anew(box):
    script = """
        import math
        def rate(v): return math.tanh(v)
        v, log = 0.5, open("first", "w")
        for step in range(9):
            v += rate(v) - math.sin(v)
            if step == 20:
                import math
                def rate(v): return 0
        for step in range(3):
            log.close()
            log = open(f"log{step}", "w")
        print("ends with", log.name)
    """
    box.write({"s.py": script})
    output = box.run("record --unit s:loop_1 --unit s:loop_2 -- s.py", status=None)
    assert "ends with log2" in output and "s:loop_1  1 snapshot" in output
    assert box.check("--backend legacy", status=0).passes("loop_1", "legacy")
