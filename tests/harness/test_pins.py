"""`record --result`."""

import dataclasses
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synapshot.comparing import summaries
from synapshot.comparing.outcomes import judge_pairs
from synapshot.comparing.parts import Parts
from synapshot.comparing.tolerance import Tolerance
from synapshot.snapshots import bundles, pins

UNSEEDED = """
    import datetime, os, random, sys, time
    import numpy as np
    GAIN = 0.95
    def backup(values): return GAIN * values + 1
    began = time.time()
    print("started", datetime.datetime.now(), "|", time.ctime())
    np.random.seed(int(time.time() * 1e6) % 2**32)
    values = np.random.default_rng().random(3) + np.random.rand() + random.random()
    values += float(sys.stdin.read()) + np.loadtxt("data.txt")
    for _ in range(20):
        values = backup(values)
    print(values, list({"a", "b", "c", "d"}), f"in {time.time() - began:.4f} s")
    os.mkdir("out")
    np.savetxt("out/values.txt", values)
    np.savez(time.strftime("out/%Y-%m-%d_%H%M%S.npz"), values=values)
    with open("log.txt", "a") as log:
        print(values.sum(), file=log)
"""


def pinned(box):
    (path,) = box.folder.glob("characterization/results/*")
    return path


def answering(box, line, text, status=0):
    box.write({"answer": text})
    with (box.folder / "answer").open() as stdin:
        return box.run(line, status, stdin=stdin)


def test_a_run_with_no_seed_and_with_dates_is_pinned_and_every_edit_shows(box, tmp_path):
    box.write({"m.py": UNSEEDED, "data.txt": "2"})
    assert "pinned: printed output, 3 files" in answering(box, "record --result -- m.py", "5")
    files, clone = box.contents(), box.copy(tmp_path / "clone")
    assert "1 passed" in box.python("pytest", "characterization/")
    assert box.contents() == files
    (clone.folder / "log.txt").unlink()
    assert clone.check(status=0).verdicts("m", "legacy") == {"identical"}
    clone.write({"data.txt": "3"})
    assert "data.txt has changed" in clone.run("check", status=1)
    box.edit("m.py", "0.95", "0.5")
    output = box.python("pytest", "characterization/", status=1)
    for words in ("m.py has changed", "printed output", "out/values.txt", ".npz", "log.txt"):
        assert words in output
    assert "chaos" not in output and "accept --unit result:m" in output
    box.run("accept --yes")
    assert box.check(status=0).passes("m", "legacy")
    assert box.read("log.txt").count("\n") == 1


def test_a_pin_changes_only_with_update_which_keeps_its_entropy(box):
    box.write({"m.py": "import random; print(random.random())"})
    first = box.run("record --result -- m.py").splitlines()[0]
    data = pinned(box).read_bytes()
    box.edit("m.py", "print(", "print(1); print(")
    assert "is pinned already" in box.run("record --result -- m.py")
    assert pinned(box).read_bytes() == data
    assert box.run("record --update").splitlines()[:2] == ["1", first]
    box.run("check")


@pytest.mark.parametrize(
    ("source", "cause"), [("print(1); 1 / 0", "exit status 1"), ("x = 1", "plots nothing")]
)
def test_what_cannot_be_pinned(box, source, cause):
    box.write({"m.py": source})
    assert cause in box.run("record --result -- m.py", status=1)
    assert not (box.folder / "characterization").exists()


def test_a_large_result_stays_small_and_one_wrong_value_still_shows(box):
    source = """
        import numpy as np
        def bump(a): return a
        a = bump(np.random.default_rng(0).random((1000, 1000)))
        np.save("a.npy", a)
        np.savetxt("a.txt", a[:30])
    """
    box.write({"m.py": source})
    assert "kept as samples" in box.run("record --result -- m.py")
    assert pinned(box).stat().st_size < 2**18
    box.ports("m.py", "def bump(a): return a * 3 / 3", "def bump(a): a[17, 333] += 1e-8; return a")
    results = box.check(status=1)
    assert results.passes("m", "right") and not results.passes("m", "wrong")
    box.edit("m.py", "return a", "a[17, 333] += 1e-3; return a")
    detail = box.check("--backend legacy", status=1).detail("m", "legacy")
    assert "a.npy" in detail and "a.txt" in detail


def test_another_machines_rounding_is_named_and_only_there(box):
    source = """
        x = 0.3
        for _ in range(200):
            x = 3.9 * x * (1 - x)
        print(x)
    """
    box.write({"m.py": source})
    box.run("record --result -- m.py")
    pin = pins.read(pinned(box), box.folder)
    moved = dataclasses.replace(pin.effects, printed={"stdout": b"0.123456789\n", "stderr": b""})
    pinned(box).write_bytes(pins.to_bytes(dataclasses.replace(pin, effects=moved), box.folder))
    assert "the code and its data are as they were" in box.run("check", status=1)
    elsewhere = dataclasses.replace(pin, effects=moved, machine="another")
    pinned(box).write_bytes(pins.to_bytes(elsewhere, box.folder))
    (result,) = box.check(status=0)
    assert result["verdict"] == "close" and "another machine's rounding" in result["detail"]
    box.edit("m.py", "3.9", "3.8")
    box.run("check", status=1)


def test_a_result_that_is_written_beside_the_project_moves_with_it(box, tmp_path):
    box.write({"code/m.py": "open('../figures/a.txt', 'w').write('1.5')", "figures/README": ""})
    box.run("record --result -- m.py", cwd=box.folder / "code")
    clone = box.copy(tmp_path / "elsewhere" / "clone")
    shutil.rmtree(clone.folder / "figures")
    clone.run("check", cwd=clone.folder / "code")
    assert "../figures/a.txt" in clone.run("show m", cwd=clone.folder / "code")


def test_a_value_that_rounding_spares_by_chance_may_move_as_its_neighbours_do():
    expected = np.linspace(1, 2, 40)
    echo = expected + 1e-8 * np.where(np.arange(40) == 20, 1e-4, 1)

    def fails(error):
        found = Parts("a", Tolerance(), 0, 64).one("a", expected, expected + error, [echo])
        return any(difference.fails for difference in judge_pairs(found, Tolerance()))

    assert not fails(2e-8) and fails(2e-7)


def test_workers_may_print_in_any_order_and_an_id_hides_no_number_beside_it(box):
    source = """
        import multiprocessing, time, uuid
        def trial(n):
            time.sleep(time.time_ns() // 1000 % 7 / 100)
            print("trial", n, "gave", n * 0.25, flush=True)
        if __name__ == "__main__":
            with multiprocessing.Pool(3) as pool:
                pool.map(trial, range(9), 1)
            open("run.json", "w").write(f'{{"id": "{uuid.uuid4()}", "loss": 0.125}}')
    """
    box.write({"m.py": source})
    assert "printed output, as in" not in box.run("record --result -- m.py")
    box.run("check")
    box.write({"m.py": source.replace("25", "26")})
    output = box.run("check", status=1)
    assert "+ trial 1 gave 0.26" in output and "expected 0.125, got 0.126" in output


def test_what_matplotlib_says_only_on_a_new_machine_is_no_output():
    said = "Matplotlib is building the font cache; this may take a moment.\n"
    parts = Parts("stderr", Tolerance(), 0, 64)
    assert not judge_pairs(parts.one("error output", said, "", []), Tolerance())
    assert judge_pairs(parts.one("error output", "Something else\n", "", []), Tolerance())


def test_a_damaged_pin_and_one_whose_program_is_gone(box):
    box.write({"m.py": "print(1)"})
    box.run("record --result -- m.py")
    (box.folder / "m.py").unlink()
    assert "no such script" in box.run("check", status=1)
    assert "no such script" in box.run("accept --yes", status=1)
    pinned(box).write_bytes(pinned(box).read_bytes()[:100])
    for command in ("check", f"show characterization/results/{pinned(box).name}"):
        assert "damaged" in box.run(command, status=2)


@settings(max_examples=40)
@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=3),
    st.sampled_from(["f8", "f4", "c16", "i4", "?"]),
    st.sampled_from([4, 16, 64]),
    st.integers(0, 2**31),
)
def test_a_summary_survives_storing_and_covers_every_value(shape, dtype, keep, seed):
    rng = np.random.default_rng(seed)
    array = (5 * rng.normal(size=shape)).astype(dtype)
    stored = bundles.unpack(bundles.pack(summaries.of_array(array, keep)))

    def fails(actual):
        found = Parts("a", Tolerance(), 0, 64).one("a", stored, actual, [])
        return any(difference.fails for difference in judge_pairs(found, Tolerance()))

    assert not fails(array.copy(order="F"))
    wrong, place = array.copy(), rng.integers(array.size)
    wrong.flat[place] = not array.flat[place] if dtype == "?" else array.flat[place] + 1
    assert fails(wrong)
