import re

import pytest
from sandbox import ROOT


def test_the_tutorial_works_as_written(box):
    pytest.importorskip("numba")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    outputs = []
    for language, text in blocks:
        if language == "python":
            name, source = text.partition("\n")[0].removeprefix("# "), text
            if name.endswith(".ipynb"):
                box.notebook(name, *text.partition("\n")[2].split("# %%\n"))
            else:
                box.write({name: source})
        elif language == "diff":
            old, new = (line[1:] for line in text.splitlines())
            box.write({name: source.replace(old, new)})
        elif language == "sh":
            for command, _, fails in (line.partition("#") for line in text.splitlines()):
                outputs.append(box.python(*command.split(), status=int(bool(fails))))
    assert "ring:Ring.run  ported in refactored/drafted/ring.py" in outputs[0]
    assert "Next: ring:Ring.run" in outputs[2]
    assert "`self.rate`" in outputs[4]
    assert "look for a bug" in outputs[4]
    for expected in (
        "10 calls of ring:Ring.run ran on numba_cpu",
        "leak:loop_1  cell 2, line 4",
        "1 call of leak:loop_1 ran on vectorised",
    ):
        assert expected in "".join(outputs)
