"""`port` after an edit, and in a file that is its owner's."""

import codecs

import pytest
from sandbox import Sandbox, on_a_bare_kernel

from synapshot.drafting import owners_file, placing, runtimes
from synapshot.errors import UsageError
from synapshot.files import publish

MODEL = """
    import math, sys
    RATE = 0.001
    def smooth(x): return math.tanh(x)
    def sharp(x): return max(x, 0.0)
    def walk(act):
        v, steps = 0.0, 300_000
        for _ in range(8 * steps):
            v += RATE * (1.0 - act(v))  # towards 1
        return round(v, 6), steps
    print(walk(sharp if sys.argv[1:] else smooth))
"""
MINE = "# coding: latin-1\r\n# caf\xe9\r\n\x0cdef mine():\r\n    return '\xe9'\r\n".encode(
    "latin-1"
)
PORT = "refactored/numba_cpu/model.py"


def said(box, *words):
    return box.as_python("model.py", *words, backend="numba_cpu")


def test_a_drafts_life(tmp_path):
    box = Sandbox(tmp_path / "project", {"model.py": MODEL})
    (linked := tmp_path / "linked.py").write_bytes(MINE)
    (box.folder / PORT).parent.mkdir(parents=True)
    (box.folder / PORT).symlink_to(linked)
    box.run("port --unit model:walk -- model.py", preexec_fn=on_a_bare_kernel)
    box = box.copy(tmp_path / "clone")
    (box.folder / PORT).unlink()
    (box.folder / PORT).symlink_to(linked)
    box.edit("model.py", "RATE = 0.001", "RATE = 0.002")
    assert said(box) == "synapshot: 1 call of model:walk ran on numba_cpu"

    linked.write_bytes(linked.read_bytes().replace(b"# towards 1", b"# I checked this"))
    box.edit("model.py", "300_000", "400_000")
    assert said(box).endswith(
        "`walk` in model.py has changed. Renew it: synapshot port -- model.py"
    )
    assert "earlier draft is kept in" in box.run("port -- model.py")
    assert "ran on numba_cpu" in said(box)
    data = linked.read_bytes()
    assert b"# I checked this" in data and data.count(b"def walk") == 1 and b"300000" not in data
    assert all(line in data for line in MINE.splitlines(keepends=True)) and data[:8] == MINE[:8]
    assert data.count(b"\n") == data.count(b"\r\n") and (box.folder / PORT).is_symlink()

    assert "`act` is now `sharp`" in said(box, "other")
    box.run("port --unit model:walk -- model.py other")
    assert "ran on numba_cpu" in said(box, "other")
    said(box)
    box.run("check")

    linked.write_bytes(edited := linked.read_bytes().replace(b"400000", b"200000 * 2"))
    box.edit("model.py", "400_000", "500_000")
    assert "out of date" in box.run("port --unit model:walk -- model.py", status=1)
    assert linked.read_bytes() == edited and "is stale" in said(box)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + "a = 'é'\n".encode(),
        b"a = 1\n\x0cb = 2",
        b"a = 1\r\nb = 2\nc = 3\r\n",
        MINE,
    ],
)
def test_lines_that_stay_keep_their_bytes(tmp_path, data):
    (path := tmp_path / "port.py").write_bytes(data)
    file = owners_file.read(path, "port.py")
    path.write_bytes(file.encoded(file.text + "z = 'é'\n"))
    assert path.read_bytes().startswith(data)
    assert owners_file.read(path, "port.py").text == file.text + "z = 'é'\n"


def test_a_file_in_conflict_is_an_error_that_names_the_line(tmp_path):
    (path := tmp_path / "port.py").write_text("a = 1\n<<<<<<< HEAD\n")
    with pytest.raises(UsageError, match=r"port\.py, line 2 does not parse"):
        owners_file.read(path, "port.py")


def test_taking_a_draft_out_leaves_what_others_use():
    text = (
        "import math\nimport numba\ndef _shared(): return math.pi\n@numba.njit\n"
        "def _own(): return _shared()\nclass Net:\n    def run(self): return _own()\n"
        "def other(): return _shared()\n"
    )
    rest = owners_file.without(text, owners_file.lines_of_draft(text, "Net.run"))
    assert rest == "import math\ndef _shared(): return math.pi\ndef other(): return _shared()\n"
    assert not placing.is_only_head(rest)


def test_a_kill_leaves_no_half_written_folder(tmp_path, monkeypatch):
    (workshop := tmp_path / "workshop").mkdir()
    synced = []

    def dying(descriptor):
        synced.append(descriptor)
        assert [path.name for path in tmp_path.iterdir()] == ["workshop"]

    monkeypatch.setattr("os.fsync", dying)
    publish({tmp_path / "new/a.py": b"a", tmp_path / "new/deep/b.py": b"b"}, workshop)
    assert len(synced) == 2 and (tmp_path / "new/deep/b.py").read_bytes() == b"b"


def test_a_project_keeps_the_copies_of_the_runtime_that_are_used_or_edited(tmp_path, monkeypatch):
    def version(text):
        monkeypatch.setattr(runtimes, "_ours", lambda: {"core/a.py": text})
        return runtimes.current(tmp_path)

    unused, used, backed_up, edited = map(version, (b"1", b"2", b"3", b"4"))
    (edited / "core/a.py").write_text("mine")
    assert version(b"2") == used and version(b"4") not in (edited, unused)
    (tmp_path / "model.py").write_text(f"from refactored import {used.name} as rt")
    (tmp_path / "model.py.bak").write_text(f"from refactored import {backed_up.name} as rt")
    runtimes.remove_unused(tmp_path)
    assert set(tmp_path.glob("_runtime_*")) == {used, backed_up, edited}
