import errno
import os

import pytest
from sandbox import units

from synapshot.errors import UsageError
from synapshot.project.finding import find_project
from synapshot.snapshots import file, store

SCRIPT = "def step(x): return x + 1\ndef step_all(x): return x + 2\nstep(1); step(2); step_all(1)\n"
RECORD = f"record {units('s', 'step step_all')} -- s.py"


def contents(paths):
    return {path.name: path.read_bytes() for path in paths}


def test_only_update_changes_a_snapshot_and_only_that_of_its_unit(box):
    box.write({"s.py": SCRIPT})
    box.run(RECORD)
    step, other = (contents(box.snapshots(f"s-{name}-*")) for name in ("step", "step_all"))
    box.write({"s.py": SCRIPT.replace("x + ", "x + 10 * ")})
    assert "--update" in box.run("record --unit s:step -- s.py")
    assert contents(box.snapshots("s-step-*")) == step
    box.run("record --update --unit s:step -- s.py")
    assert contents(box.snapshots("s-step-*")) != step
    assert contents(box.snapshots("s-step_all-*")) == other


def test_two_recorders_at_once_leave_whole_files(box):
    box.write({"s.py": SCRIPT})
    words = RECORD.replace("record", "record --update").split()
    for process in [box.start("synapshot", *words) for _ in range(2)]:
        assert process.wait() == 0, process.stdout.read()
        process.stdout.close()
    assert sorted(file.read(path, box.folder).unit for path in box.snapshots()) == [
        "s:step"
    ] * 2 + ["s:step_all"]


def test_a_recorder_killed_while_writing_loses_nothing(box):
    box.write({"s.py": SCRIPT})
    box.run(RECORD)
    before = contents(box.snapshots("s-step-*"))
    box.write({"s.py": "import os\nos.replace = lambda *_: os.kill(os.getpid(), 9)\n" + SCRIPT})
    box.run("record --update --unit s:step -- s.py", status=1)
    assert contents(box.snapshots("s-step-*")) == before


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    project = find_project(tmp_path)
    (old := store.case_path(project.snapshots, "m:f", "run", 1)).parent.mkdir(parents=True)
    old.write_bytes(b"old")
    (new := tmp_path / old.name).write_bytes(b"new")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UsageError, match="No space left"):
        store.replace(project, "m:f", [old], [new])
    assert [path.read_bytes() for path in old.parent.iterdir()] == [b"old"]


def test_stale_and_damaged_snapshots_fail_while_the_others_run(box):
    box.write({"s.py": SCRIPT})
    box.run(RECORD)
    box.write({"s.py": SCRIPT.replace("step_all", "renamed")})
    (damaged := box.snapshots("s-step-*")[0]).write_bytes(b"PK")
    results = box.check(status=2)
    assert "synapshot prune" in results.detail("step_all", "legacy")
    assert results.verdicts("step", "legacy") == {"identical"}
    assert damaged.name in box.output
    box.run("prune")
    assert box.snapshots() == box.snapshots("s-step-*")
    assert damaged.exists()


SETTINGS = '[tool.synapshot.workloads."é"]\ncommand = "s.py {size}"\nsizes = [3]\n'


@pytest.mark.parametrize(
    "data",
    [
        SETTINGS.encode("utf-8-sig"),
        SETTINGS.replace("\n", "\r\n").encode(),
        SETTINGS.encode("utf-16"),
    ],
    ids=["bom", "crlf", "utf-16"],
)
def test_settings_as_editors_save_them(box, data):
    (box.folder / "pyproject.toml").write_bytes(data)
    assert find_project(box.folder).settings.workloads["é"].sizes == [3]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (SETTINGS.replace("sizes", "sises"), "Did you mean `sizes`"),
        (SETTINGS.replace("[3]", "[0]"), "positive integers"),
        ("[[tool.synapshot.tolerances]]\nrtol = 1e-3", "needs a `reason`"),
        ("[tool.synapshot", "cannot read"),
    ],
)
def test_wrong_settings_are_refused(box, text, says):
    box.write({"pyproject.toml": text})
    assert says in box.run("check", status=2)


@pytest.mark.parametrize(
    ("line", "status", "says"),
    [
        ("check", 1, "nothing was checked"),
        ("check --backend nmba", 2, "Did you mean `numba`"),
        ("record --unit s:stp -- s.py", 2, "Did you mean `step`"),
        ("record -- missing.py", 2, "no such script"),
        ("profile", 2, "nothing to run"),
        ("compare -- s.py", 1, "nothing to compare"),
        ("view --no-browser", 2, "no report yet"),
    ],
)
def test_wrong_use_is_explained(box, line, status, says):
    box.write({"s.py": SCRIPT, "refactored/numba/other.py": ""})
    assert says in box.run(line, status)
