"""Notebooks as programs, and the magic inside Jupyter."""

import json

import pytest

from synapshot.project import notebooks

CELLS = (
    """
    %matplotlib inline
    !pip install -q something-that-must-not-be-installed
    import numpy as np
    import matplotlib.pyplot as plt
    """,
    "from __future__ import division\ntau = 10\n!mkdir -p out\n!echo tau is {tau}",
    "def leak(v):\n    return v",
    "first = leak(3)",
    """%%time
def leak(v):
    for i in range(len(v)):
        v[i] -= v[i] / tau
    if tau < 0:
        v += 1
    return v""",
    "v = %time leak(np.ones(300_000))\nplt.plot(v[:9]); plt.show()\nnp.save('out/v', v)",
    "%%capture\nsteps = 0\nwhile steps < first:\n    steps += 1",
    "v.sum().round(3) + steps",
    "'hidden';",
)


def test_a_notebook_goes_through_the_whole_loop(box):
    box.notebook("my model.v2.ipynb", *CELLS)
    box.notebook("nb/model.ipynb", *CELLS)
    before = box.read("nb/model.ipynb")
    rows = box.json("profile", "-- nb/model.ipynb")["profiles"][0]["bottlenecks"]
    top = next(row for row in rows if row["kind"] == "compute")  # a shell may be slow to start
    assert (top["name"], top["cell"], top["line"]) == ("model:leak", 5, 4)
    assert "cell 5, line 4" in box.output
    assert "not run, since it would change what is installed: pip install -q some" in box.output
    output = box.run(
        "record --unit model:leak --unit model:leak_v1 --unit model:loop_1 -- nb/model.ipynb"
    )
    assert "tau is 10" in output and "270003.0" in output and "hidden" not in output
    assert "no snapshot of model:leak reaches nb/model.ipynb, cell 5: line 6" in output
    port = "import model\ndef leak(v):\n    v -= v / model.tau\n    return v"
    box.ports("model.py", port, port.replace("-=", "+="))
    box.tells_right_from_wrong("nb/model.ipynb", "leak")
    assert box.json("compare", "--backend right --repeats 1 -- nb/model.ipynb")["rows"][1][
        "speedup"
    ]
    assert box.read("nb/model.ipynb") == before and (box.folder / "nb/out/v.npy").exists()
    assert "leak  1 snapshot" in box.python(
        "synapshot", "record", "--top", "1", "--", "my model.v2.ipynb"
    )


def test_errors_give_the_cell_and_line(box):
    box.notebook("late.ipynb", "def f():\n    1 / 0", "x = 1\nf()")
    output = box.run("profile --quick -- late.ipynb", status=1)
    assert 'late.ipynb, cell 1", line 2' in output and 'late.ipynb, cell 2", line 2' in output
    box.notebook("broken.ipynb", "open('ran', 'w')", "%ls\nx = (1 +* 2)")
    assert "cell 2, line 2" in box.run("record -- broken.ipynb", status=2)
    box.write({"text.ipynb": "print(1)"})
    assert "not a notebook" in box.run("profile -- text.ipynb", status=2)
    assert not (box.folder / "ran").exists()


def test_later_definitions_do_not_change_what_earlier_cells_did(box):
    box.notebook(
        "m.ipynb",
        "class Cell:\n    def rate(self): return 1\ndef total(cell): return cell.rate() + bonus()",
        "def bonus(): return 10\nold = Cell()\nprint(total(old), type(old).__name__)",
        "class Cell(Cell):\n    pass\ndef rate(self): return 2\nCell.rate = rate",
        "def bonus(): return 20\nprint(total(Cell()))",
    )
    assert "11 Cell\n22\nm:total  2 snapshots" in box.run("record --unit m:total -- m.ipynb")


def test_a_notebook_may_import_its_namesake_and_run_a_helper(box):
    box.write({"m.py": "def f(x): return x + 1", "helper.py": "def h(x): return x * 2"})
    box.notebook("m.ipynb", "import m\n%run helper.py", "def g(x): return h(m.f(x))\ng(1)")
    box.run("record --unit m:f --unit helper:h --unit m_ipynb:g -- m.ipynb")


@pytest.mark.parametrize(
    ("cell", "python"),
    [
        ("%timeit -n 3 -r2 f(-1)", "f(-1)"),
        ("\n\nif x:\n    %load_ext autoreload\ny = 5 % 2", "\n\nif x:\n    pass\ny = 5 % 2"),
        ("s = '''\n%time\n'''", "s = '''\n%time\n'''"),
        ("pip install numpy", "pass"),
        ("np.sum?", "pass"),
    ],
)
def test_magics_keep_their_lines(box, cell, python):
    box.notebook("m.ipynb", cell)
    assert notebooks.read(box.folder / "m.ipynb").text == python + "\n"


def test_an_old_notebook_is_read(tmp_path):
    cell = {
        "cell_type": "code",
        "input": "x = 1",
        "outputs": [],
        "language": "python",
        "metadata": {},
    }
    old = {"nbformat": 3, "nbformat_minor": 0, "metadata": {}, "worksheets": [{"cells": [cell]}]}
    (tmp_path / "old.ipynb").write_text(json.dumps(old))
    assert notebooks.read(tmp_path / "old.ipynb").text == "x = 1\n"


def test_the_magic_shows_the_ranking_and_flame_graph_under_the_cell(box):
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(cwd=box.folder)
    shown = []

    def run(cell):
        hear = lambda message: shown.append(message["content"].get("data", {}))  # noqa: E731
        return client.execute_interactive(cell, output_hook=hear, timeout=120)["content"]["status"]

    try:
        run("%load_ext synapshot")
        run("def slow(n):\n    for i in range(n):\n        abs(i * i)\nruns = 0")
        assert run("%%synapshot profile\nruns += 1\nslow(3_000_000)\nruns") == "ok"
        (profile,) = (data for data in shown if "text/html" in data)
        assert {"text/plain": "1"} in shown
        assert ":slow  cell 2, line 3" in profile["text/plain"]
        assert 'title="slow: ' in profile["text/html"]
        assert run("%%synapshot profile\n1 / 0") == run("%%synapshot record\npass") == "error"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_an_extension_is_loaded_unless_it_is_missing(box):
    extension = """
        def load_ipython_extension(shell):
            shell.register_magic_function(lambda line, cell: print(eval(cell)), "cell", "show")
    """
    box.write({"ext.py": extension})
    box.notebook("nb.ipynb", "%load_ext ext\n%load_ext not_installed", "%%show\n6 * 7")
    output = box.run("run -- nb.ipynb")
    assert "42" in output.splitlines() and "%load_ext not_installed is left out" in output
