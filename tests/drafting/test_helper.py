"""The helper that drafts for `run`: it leaves no trace, and keeps only what it has verified."""

import glob
import signal
import subprocess
import types

import pytest
from long_runs import (
    ENDLESS,
    SCRATCH,
    entries,
    kept,
    needs_live_drafting,
    processes_in,
    started,
    wait_until,
    write,
)
from sandbox import on_a_bare_kernel

pytestmark = needs_live_drafting

EFFECTS = """
    import ctypes, multiprocessing, os, signal
    libc = ctypes.CDLL(None)
    open("moved 0", "w").close()
    shared = multiprocessing.get_context("fork").Value("q", 0)  # the others start a child
    disk = np.memmap("count.bin", "int64", "w+", shape=(1,))
    signal.signal(signal.SIGTERM, lambda *_: globals().update(N=0))
    def trial(drive):
        v = 0.0
        for t in range(5000): v += 0.1 * (drive - v)
        return v
    with open("log", "w", buffering=1) as log, open("drives", "rb", buffering=0) as drives:
        done = 0
        while done < N:
            trial(drives.read(1)[0])
            done += 1
            log.write("x\\n")
            with open("appended", "a") as more: more.write("x")
            with shared.get_lock(): shared.value += 1
            disk[0] += 1
            if (file := libc.open(b"by C", os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)) > 0:
                libc.write(file, b"x", 1), libc.close(file)
            libc.rename(b"moved %d" % (done - 1), b"moved %d" % done)
        counts = drives.tell(), shared.value, disk[0], *map(os.path.getsize, ["appended", "log"])
    assert counts == (done, done, done, done, 2 * done), (done, counts)
    assert os.path.getsize("by C") == done and os.path.exists(f"moved {done}")
    try: os.wait()
    except ChildProcessError: print("no child", file=sys.stderr)
"""


@pytest.mark.parametrize("kernel", [None, on_a_bare_kernel])
def test_the_helper_shares_nothing_with_the_program(box, kernel):
    write(box, EFFECTS, drives="7" * 10**7)
    with started(box, "model.py", ENDLESS, preexec_fn=kernel) as process:
        wait_until(lambda: kept(box), process, lambda: entries(box))
        process.terminate()
        said = process.stderr.read()
    assert process.returncode == 0 and "no child" in said, said
    assert not [entry for entry in entries(box) if entry["status"] == "refused"]


def test_a_trial_starts_no_program(box):
    write(
        box,
        """
        import subprocess
        for trial in range(N):
            for t in range(1_000_000): math.sin(t)
            subprocess.run(f"echo {trial} >> started", shell=True)
        """,
    )
    with started(box, "model.py", ENDLESS) as process:
        wait_until(lambda: kept(box), process, lambda: entries(box))
    trials = box.read("started").split()
    assert trials == [str(n) for n in range(len(trials))]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_kill_leaves_no_helper(box, how):
    write(box, "x = 0.0\nfor t in range(N): x += math.sin(t)\n")
    restored = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with started(box, "model.py", ENDLESS, preexec_fn=restored) as process:

        def has_helper():
            return glob.glob(SCRATCH, root_dir=box.folder) and processes_in(box.folder)[1:]

        wait_until(has_helper, process, lambda: entries(box))
        process.send_signal(how)
        said = process.stderr.read()
    assert process.returncode == -how and "synapshot" not in said.replace(str(box.folder), "")
    with subprocess.Popen(["sleep", "60"], stderr=subprocess.PIPE) as clock:
        wait_until(lambda: not processes_in(box.folder), clock, lambda: "a helper is left", 5)
        clock.kill()
    assert not entries(box)


def test_a_draft_that_differs_is_not_used(box):
    """The compiler is given a fault."""
    faulty = "from synapshot.drafting.live import cache\nfit = cache.fitted\n"
    faulty += "cache.fitted = lambda *a: setattr(f := fit(*a), 'literals', bytes(64)) or f\n"
    write(box, f"{faulty}x = 0.0\nfor t in range(N): x += 0.5 * math.sin(t)\n")
    with started(box, "model.py", ENDLESS) as process:
        wait_until(lambda: entries(box), process, list)
    (entry,) = entries(box)
    assert entry["status"] == "refused" and "its draft gave another `x`" in entry["detail"]


def test_a_stretch_too_brief_to_time_is_not_remembered_as_no_faster(tmp_path, monkeypatch):
    from synapshot.drafting.live import cache, choosing, outcomes, places, scopes, verifying

    (path := tmp_path / "model.py").write_text("for t in range(9): t\n")
    scope = scopes.file_at(str(path)).scopes["<module>"]
    candidate = choosing.Candidate(places.Place(scope, scope.loops[0], "__main__", ()), {}, False)
    order = choosing.Order(None, tmp_path, [candidate], 3, False)

    def verdict(python, draft, is_entry=True):
        timed = [outcomes.Outcome(9, seconds, {}, [9, 0], []) for seconds in (python, draft)]
        answers = iter([timed[0], cache.Entry("kept"), timed[1]])
        monkeypatch.setattr(verifying.Trial, "in_fork", lambda *_: next(answers))
        stretch = types.SimpleNamespace(can_run=lambda: True)
        entry = verifying.Trial(order, candidate, stretch, tmp_path, ()).verdict(is_entry)
        return entry and entry.status

    assert [verdict(0.0003, 0.0009), verdict(0.003, 0.0009), verdict(0.2, 0.3)] == [
        None,
        "kept",
        "no faster",
    ]
    assert verdict(0.003, 0.0009, is_entry=False) is None  # the loop's last few turns
