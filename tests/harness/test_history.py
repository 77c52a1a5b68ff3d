import json

import pytest
from sandbox import on_a_bare_kernel

from synapshot.timing import slowdowns

MODEL = """
    import time
    def work():
        time.sleep(0.0)
        return int(open("data.txt").read())
    open("out.txt", "w").write(str(work()))
"""


def found(*series):
    return [(one.since, one.at, one.is_gradual) for one in slowdowns.find(series)]


def test_a_step_and_a_creep_are_slowdowns_and_noise_is_not():
    assert found([1, 1.1], [], [2, 2.1], [2, 2.2]) == [(0, 2, False)]
    assert found([1], [1.1], [1.22], [1.35], [1.4]) == [(0, 3, True)]
    assert found([1, 1.1, 1], [1.05, 3, 3], [0.5, 0.5]) == []
    assert found([0.02, 0.02], [0.04, 0.04]) == []


def test_each_commit_runs_in_a_copy_and_only_a_verified_port_has_a_gain(box):
    box.write({"README": "", ".gitignore": "data.txt\nout.*\n__pycache__", "data.txt": "7"})
    box.git("init")
    box.commit("Begin")
    box.write({"m.py": MODEL, "refactored/fast/m.py": "def work(): return 8"})
    box.run("record --unit m:work -- m.py")
    (box.folder / "out.txt").unlink()
    box.commit("Port it wrongly")
    box.edit("refactored/fast/m.py", "8", "7")
    box.commit("Mend the port")
    box.edit("m.py", "sleep(0.0)", "sleep(1.0)")
    files, status = box.contents(), box.git("status", "--porcelain")
    (history,) = box.json("history", "--repeats 1 -- m.py")["histories"]
    notes = [" ".join(commit["notes"]) for commit in history["commits"]]
    assert "no such script" in notes[0] and "not verified" in notes[1] and "stale" in notes[3]
    assert [bool(one and one["gain"]) for one in history["series"]["fast"]] == [0, 0, 1, 0]
    assert ("legacy", "now") in [(one["backend"], one["commit"]) for one in history["slowdowns"]]
    assert box.git("status", "--porcelain") == status
    own = {name: data for name, data in box.contents().items() if not name.startswith(".git")}
    assert own.items() <= files.items()


def test_where_plain_commands_cannot_be_contained_all_commits_are_timed_alike(box):
    box.git("init")
    for number in range(2):
        box.write({"m.py": f"open('out.txt', 'w').write('{number}')"})
        box.commit(f"Write {number}")
    box.run("history --repeats 2 --json out.json -- m.py", preexec_fn=on_a_bare_kernel)
    (history,) = json.loads(box.read("out.json"))["histories"]
    assert not history["as_typed"] and not (box.folder / "out.txt").exists()
    assert all(len(one["repeats"]) >= 2 for one in history["series"]["legacy"])


@pytest.mark.parametrize("is_repository", [False, True])
def test_it_needs_commits(box, is_repository):
    box.write({"m.py": ""})
    if is_repository:
        box.git("init")
    assert "needs a git repository" in box.run("history -- m.py", status=2)
