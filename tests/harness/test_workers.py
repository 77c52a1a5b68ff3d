"""Work that a program hands to other processes and threads."""

import io

import pytest
from sandbox import clean_environment

from synapshot.processes.disk import operations, taps
from synapshot.snapshots import file

SWEEP = """
    import multiprocessing, os, sys
    from concurrent import futures
    GAIN = float(len(sys.argv))
    def trial(drive):
        v = 0.0
        for _ in range(150_000):
            v += 0.01 * (GAIN * abs(drive) - v)
        return v
    def logged(drive):
        with open("log", "a") as log:
            log.write(f"{drive}\\n")
        sys.stdout.write(f"{drive}\\n")
        return trial(drive)
    if __name__ == "__main__":
        how, drives = sys.argv[1], [0.5 * n for n in range(1, 25)]
        if how == "joblib":
            from joblib import Parallel, delayed
            found = Parallel(2)(delayed(logged)(d) for d in drives)
        elif how.endswith("Executor"):
            with getattr(futures, how)(2) as pool:
                found = list(pool.map(logged, drives))
        else:
            with multiprocessing.get_context(how).Pool(2) as pool:
                found = pool.map(logged, drives, 1)
        print(round(sum(found), 6))
"""
PORT = "import sweep\ndef trial(drive): return sweep.GAIN * abs(drive)"
WAYS = ["fork", "spawn", "forkserver", "joblib", "ProcessPoolExecutor", "ThreadPoolExecutor"]


@pytest.mark.parametrize("how", WAYS)
def test_workers_go_through_the_whole_loop(box, how):
    box.write({"sweep.py": SWEEP})
    target = f"sweep.py {how}"
    profile = box.json("profile", f"--quick -- {target}")["profiles"][0]
    assert profile["bottlenecks"][0]["name"] == "sweep:trial" and not profile["stop"]
    assert "snapshots of 24 calls" in box.run(f"record --unit sweep:trial -- {target}")
    kept = {file.read(path, box.folder).before.roots["argument:drive"] for path in box.snapshots()}
    box.ports("sweep.py", PORT, PORT + f" + (drive == {max({10, 10.5, 11, 11.5, 12} - kept)})")
    assert box.check(status=0).passes("trial", "right")  # no snapshot holds the call that is wrong
    output = box.run(f"run --backend right --shadow -- {target}")
    assert "24 calls of sweep:trial ran on right" in output and "all 24 compared calls" in output
    assert "sweep:trial  on wrong  differs" in box.run(
        f"run --backend wrong --shadow -- {target}", 1
    )
    # The two times come from different runs, so the program must do more than call its unit.
    box.edit("sweep.py", "print(round(", "import time; time.sleep(0.2); print(round(")
    legacy, right = box.json("compare", f"--backend right --repeats 1 -- {target}")["rows"]
    assert right["calls"] == 24 and right["verified"] and legacy["seconds"] <= legacy["run_seconds"]
    assert (
        box.read("log").count("\n") == 4 * 24
    )  # each command's one real run, and none for compare


@pytest.mark.parametrize("how", ["forkserver", "ThreadPoolExecutor"])
def test_buffered_lines_of_workers_are_neither_lost_nor_blamed_on_a_port(box, how):
    box.write({"sweep.py": SWEEP, "refactored/right/sweep.py": PORT})
    buffered = clean_environment(PYTHONUNBUFFERED="")
    output = box.run(f"run --backend right --shadow -- sweep.py {how}", env=buffered)
    assert "all 24 compared calls" in output
    if how == "ThreadPoolExecutor":  # under `python` too, a pool's last lines may be lost
        assert {str(0.5 * n) for n in range(1, 25)} <= set(output.splitlines())


NEIGHBOURS = """
    import threading, time
    def say(text): print(text)
    def trial(drive):
        helper = threading.Thread(target=say, args=[f"part of {drive}"])
        helper.start()
        helper.join()
        time.sleep(0.1)
        return 2 * drive
    def chatter():
        while not done.wait(0.005): print("a neighbour\\n", end="")
    if __name__ == "__main__":
        done = threading.Event()
        (neighbour := threading.Thread(target=chatter)).start()
        for drive in range(3): trial(drive)
        done.set()
        neighbour.join()
"""


def test_a_call_prints_what_its_own_threads_do_and_not_what_a_neighbour_does(box):
    box.write({"sweep.py": NEIGHBOURS})
    box.run("record --unit sweep:trial -- sweep.py")
    right = box.read("sweep.py").partition("def chatter")[0]
    box.ports("sweep.py", right, right.replace("part of", "none of"))
    verdicts = box.check(status=1)
    assert verdicts.passes("trial", "right") and not verdicts.passes("trial", "wrong")
    output = box.run("run --backend right --shadow -- sweep.py", None)
    assert "sweep:trial  on right  differs" not in output and output.count("part of 1") == 1
    assert "sweep:trial  on wrong  differs" in box.run(
        "run --backend wrong --shadow -- sweep.py", 1
    )


def test_a_call_prints_what_a_standing_pool_does_for_it(box):
    script = """
        from concurrent.futures import ThreadPoolExecutor
        POOL = ThreadPoolExecutor(1)
        POOL.submit(int).result()
        def trial(drive): return POOL.submit(print, "drive", drive).result() or drive
        if __name__ == "__main__": trial(1), trial(2)
    """
    box.write({"sweep.py": script})
    box.run("record --unit sweep:trial -- sweep.py")
    port = "def trial(drive): return print('drive', drive) or drive"
    box.ports("sweep.py", port, "def trial(drive): return drive")
    verdicts = box.check(status=1)
    assert verdicts.passes("trial", "right") and not verdicts.passes("trial", "wrong")


def test_another_thread_may_close_a_file_as_a_call_begins(tmp_path):
    class ClosedMeanwhile(io.TextIOWrapper):
        def flush(self):
            super().flush()
            self.buffer.close()

    stream, heard = ClosedMeanwhile(open(tmp_path / "log", "wb")), []  # noqa: SIM115
    operations.open_files[stream] = str(tmp_path / "log")
    with taps.tapped(lambda name, data: heard.append(data), swallow=True):
        print("still heard", end="")
    assert stream.closed and b"".join(heard) == b"still heard"


@pytest.mark.parametrize("how", ["spawn", "joblib"])
def test_a_unit_that_starts_workers_is_copied_without_harm(box, how):
    body = {
        "spawn": 'multiprocessing.get_context("spawn").Pool(1).map(note, xs)',
        "joblib": "joblib.Parallel(2)(joblib.delayed(note)(x) for x in xs)",
    }[how]
    script = f"""
        import multiprocessing, joblib
        def note(x):
            with open("log", "a") as log: log.write("x")
            return 2 * x
        def sweep(xs): return {body}
        if __name__ == "__main__": print(sweep([1, 2]))
    """
    box.write(
        {
            "s.py": script,
            "refactored/fast/s.py": script.partition("if __name__")[0]
            .replace("def note", "def _note")
            .replace("(note", "(_note"),
        }
    )
    assert "what its worker processes print" in box.run("record --unit s:sweep -- s.py")
    box.run("run --backend fast --shadow -- s.py")
    assert box.read("log") == "xxxx"


def test_a_unit_that_waits_for_its_own_threads_is_not_deadlocked(box):
    script = """
        from concurrent.futures import ThreadPoolExecutor
        def part(x): return x * x
        def whole(xs):
            with ThreadPoolExecutor(2) as pool: return sum(pool.map(part, xs))
        print(whole([1, 2, 3]))
    """
    box.write(
        {"s.py": script, "refactored/fast/s.py": script.replace("print(whole([1, 2, 3]))", "")}
    )
    box.run("record --unit s:part --unit s:whole -- s.py")
    assert "14\n" in box.run("run --backend fast --shadow -- s.py")


def test_a_long_sweep_is_cut_short(box):
    script = """
        import multiprocessing, sys, time
        def trial(n): time.sleep(0.02)
        def task(n): return trial(n) or n
        if __name__ == "__main__":
            with multiprocessing.Pool(2) as pool: pool.map(task, range(int(sys.argv[1])), 1)
    """
    box.write(
        {"s.py": script, "refactored/fast/s.py": "import time\ndef trial(n): time.sleep(0.01)"}
    )
    box.run("record --unit s:trial -- s.py 4")
    fast = box.json("compare", "--budget 1.5 --repeats 1 -- s.py 100000")["rows"][1]
    assert fast["cut_short"] and 0 < fast["calls_timed"] < 100_000
