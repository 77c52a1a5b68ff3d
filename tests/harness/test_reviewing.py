"""What a reviewer reads: `show`, git's diff, the Markdown summary and the workflow."""

import re
import shlex
import sys

import pytest
import yaml
from sandbox import ROOT, Sandbox

from synapshot.report import markdown
from synapshot.report.summary import Row, Summary

MODEL = """
    import numpy as np
    open("imported.txt", "w")
    class Net:
        def __init__(self):
            self.w = np.linspace(0, 1, 1000)
            self.tied, self.name, self.me = self.w, "a\\x1b[2Jb", self
        def step(self, gain):
            if gain > 9:
                return None
            self.w *= gain / 3
            print("mean", self.w.mean())
            return {"first": self.w[:2].copy()}
    if __name__ == "__main__":
        Net().step(1.5)
"""
PORT = """
    class Net:
        def step(self, gain):
            self.w *= gain
            self.w /= 3
            print("mean", self.w.mean())
            return {"first": self.w[:2].copy()}
"""


def test_show_gives_the_values_runs_nothing_and_is_the_same_anywhere(box, tmp_path):
    box.write({"m.py": MODEL})
    box.run("record --unit m:Net.step -- m.py")
    (box.folder / "imported.txt").unlink()
    text = box.run("show m:Net.step")
    for line in (
        "argument gain: 1.5",
        "argument self.w: float64 (1000,), min 0, mean 0.5, max 1",
        "argument self.tied: the same object as argument self.w",
        "argument self.me: the same object as argument self",
        "result['first'][1]: 0.0005005005005005005",
        "| mean 0.25",
    ):
        assert line in text
    assert "\x1b" not in text and not (box.folder / "imported.txt").exists()
    elsewhere = Sandbox(tmp_path / "elsewhere")
    (elsewhere.folder / "copy").write_bytes(box.snapshots()[0].read_bytes())
    assert elsewhere.run("show copy") == text
    assert re.search(r"m:Net.step +1 ", box.run("show"))


@pytest.mark.parametrize("folder", ["tests/first_release", "tests/second_release"])
def test_show_reads_what_earlier_releases_stored(box, folder):
    output = box.python("synapshot", "show", str(ROOT / folder / "characterization"))
    assert len(re.findall("^unit: ", output, re.MULTILINE)) == len(
        list((ROOT / folder).rglob("*.snapshot"))
    )


def test_git_diff_shows_a_change_once_init_has_been_followed(box):
    box.write({"m.py": MODEL})
    box.git("init")
    (advice,) = re.findall(r"git (config .*)", box.run("init"))
    *words, command = shlex.split(advice)
    box.git(*words, f"{shlex.quote(sys.executable)} -m {command}")
    box.run("record --unit m:Net.step -- m.py")
    box.commit("Record")
    box.edit("m.py", "gain / 3", "gain / 6")
    box.run("accept --yes")
    diff = box.git("diff", "characterization")
    assert "-    | mean 0.25" in diff and "+    | mean 0.125" in diff and "Binary" not in diff


def test_the_summary_has_verdicts_errors_coverage_commit_and_versions(box):
    box.write({"m.py": MODEL})
    box.ports("m.py", PORT, PORT.replace("/= 3", "/= 4"))
    box.run("record --unit m:Net.step -- m.py")
    box.git("init")
    commit = box.commit("Record")
    box.run("check --summary out.md", status=1)
    text = box.read("out.md")
    assert "2 passed, 1 failed" in text and "on wrong  differs" in text
    assert re.search(r"`right` \| 1 close \| [12]\.\de-16 relative", text)
    assert "| `m:Net.step` | 4 of 5 | 1 of 2 | m.py: line 10," in text
    assert f"at commit {commit[:12]}. Versions: python" in text and "numpy " in text
    box.edit("m.py", "class Net", "# a comment\nclass Net")
    box.run("check --unit Net.step --backend right --summary out.md")
    assert "with uncommitted changes" in box.read("out.md") and "wrong" not in box.read("out.md")


def test_users_text_stays_text_in_markdown():
    odd = "<img src=x> | *a* [b](c) `d|e` @f __g__\n# h"
    row = Row("m|`:f", "b", "1 differs", [odd], "", "", [{"failure": "```\n<b>"}], False, "")
    text = markdown.of(Summary("1 failed", odd, [row], [], [odd], []))
    (line,) = (line for line in text.splitlines() if "differs" in line)
    assert len(re.findall(r"(?<!\\)\|", line)) == 6
    assert text.count(r"\<img src=x\>") == text.count(r"\@f \_\_g\_\_ \# h") == 3
    assert "````text\n```\n<b>\n````" in text


def test_the_workflow_goes_to_the_top_of_the_repository_and_overwrites_nothing(box):
    box.write({"a: b/m.py": "import numpy, json"})
    box.git("init")
    box.python("synapshot", "init", "--ci", "a: b")
    job = yaml.safe_load(box.read(".github/workflows/synapshot.yml"))["jobs"]["check"]
    commands = [step["run"] for step in job["steps"] if "run" in step]
    assert job["defaults"]["run"]["working-directory"] == "a: b"
    assert "numpy==" in commands[0] and str(ROOT) not in commands[0]
    assert commands[1] == 'synapshot check --summary "$GITHUB_STEP_SUMMARY"'
    box.write({".github/workflows/synapshot.yml": "mine"})
    box.python("synapshot", "init", "--ci", "a: b")
    assert box.read(".github/workflows/synapshot.yml") == "mine"


@pytest.mark.parametrize("options", [[], ["-n", "2"]])
def test_pytest_fails_where_the_only_port_was_not_checked(box, options):
    box.write({"m.py": "def f(x): return x\nf(1)", "refactored/fast/mm.py": "def f(x): return x"})
    box.run("record --unit m:f -- m.py")
    assert "nothing was checked on fast" in box.run("check", status=1)
    output = box.python("pytest", "characterization/", *options, status=1)
    assert "nothing was checked on fast" in output


def test_pytest_fails_with_no_snapshots_though_other_tests_pass(box):
    box.write({"m.py": "", "characterization/test_own.py": "def test_it(): assert True"})
    box.run("init")
    box.run("check", status=1)
    assert "there are no snapshots" in box.python("pytest", "characterization/", status=1)
