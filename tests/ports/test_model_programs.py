"""`python -m legacy.<model>`, with good input and bad."""

import json
import signal
import time

import numpy as np
import pytest
from PIL import Image
from skimage import data

from legacy.basal_ganglia import stimuli
from legacy.hippocampus import vision
from legacy.hippocampus.maze import HEADINGS, Maze
from legacy.support.program import BadInput

CA3 = "legacy.hippocampus --arm 1 --words 12 --steps 40"
CORTEX = "legacy.lissom --size 6 --retina-density 8 --eyes 2 --lifetime 30"


def run(checkout, line):
    checkout.python(*line.split(), "--json", "out.json")
    found = json.loads((checkout.folder / "out.json").read_text())
    return {name: value for name, value in found.items() if not name.endswith(("seconds", "steps"))}


@pytest.mark.parametrize(
    ("line", "pictures"),
    [
        (f"{CA3} --epochs 1 --kidnap 10", "place_fields position subiculum"),
        (CORTEX, "activity dominance orientation weights"),
        ("legacy.cog --size 6 --steps 20 --rule oja bcm", "weights"),
        ("legacy.basal_ganglia --size 16 --hold 5", "selection"),
        ("refactored.scamp", "registers"),
    ],
)
def test_plots(checkout, line, pictures):
    run(checkout, f"{line} --plot plots")
    drawn = sorted((checkout.folder / "plots").iterdir())
    assert [path.stem for path in drawn] == pictures.split()
    assert all(np.asarray(Image.open(path)).std() > 10 for path in drawn)


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("legacy.hippocampus --cells 5", "--cells 86 or more"),
        ("legacy.hippocampus --cells 5000000", "needs 200,0"),
        ("legacy.hippocampus --load junk", "not a saved hippocampus model"),
        ("legacy.hippocampus --json junk/x", "cannot write"),
        ("legacy.lissom --size 3000", "GB of memory"),
        ("legacy.lissom --rearing right-eye", "needs --eyes 2"),
        ("legacy.basal_ganglia --input junk", "cannot read the picture junk"),
        ("refactored.scamp junk", "line 1"),
    ],
)
def test_bad_input_gets_one_clear_line(checkout, line, says):
    checkout.write({"junk": "junk"})
    output = checkout.python(*line.split(), status=2)
    assert says in output
    assert len(output.splitlines()) == 1


@pytest.mark.parametrize("kind", ["", "--fan-in 9"])
def test_a_saved_hippocampus_goes_on_exactly(checkout, kind):
    run(checkout, f"{CA3} {kind} --epochs 1 --save m.npz")
    assert run(checkout, f"{CA3} --load m.npz --epochs 1") == run(
        checkout, f"{CA3} {kind} --epochs 2"
    )


def test_ctrl_c_saves_a_cortex_that_goes_on_exactly(checkout):
    words = f"{CORTEX} --presentations 100000 --checkpoint-every 3 --save c.npz".split()
    process = checkout.start(
        *words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    )
    while not (checkout.folder / "c.npz").exists():
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[0]
    assert process.returncode == 130
    until = f"--presentations {int(np.load(checkout.folder / 'c.npz')['age']) + 20}"
    assert run(checkout, f"legacy.lissom --resume c.npz {until}") == run(
        checkout, f"{CORTEX} {until}"
    )


@pytest.fixture
def photographs(tmp_path):
    maze = Maze(1)
    for n, (place, heading) in enumerate(maze.views):
        name = "{}-{}-{}".format(*maze.places[place], HEADINGS[heading])
        name = f"{name.lower()}.PNG" if n % 2 else f"{name}-noon.jpg"
        Image.fromarray(data.camera()[20 * n :][:40, 200:400]).save(tmp_path / name)
    for stray in ("Thumbs.db", "notes.txt", "._1-1-E.jpg"):
        (tmp_path / stray).write_text("stray")
    return tmp_path


def test_photographs_in_any_case_and_format(photographs, checkout):
    words = vision.words_from_folder(photographs, Maze(1), 10)
    assert words.shape == (12, 10)
    assert words.any(axis=0).all()
    assert run(checkout, f"{CORTEX} --images .")["selectivity"] > 0


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        ("1-1-E-noon.jpg", None, "no picture of view 1-1-E"),
        ("1-1-E-noon.jpg", b"\xff\xd8 cut", "cannot read the picture .*1-1-E-noon.jpg"),
        ("holiday.jpg", b"", "holiday.jpg is misnamed"),
        ("7-7-N.jpg", b"", "not in a maze"),
    ],
)
def test_a_wrong_photograph_is_named(photographs, name, content, says):
    (photographs / name).unlink() if content is None else (photographs / name).write_bytes(content)
    with pytest.raises(BadInput, match=says):
        vision.words_from_folder(photographs, Maze(1), 10)


def test_frames_of_any_depth_and_size_mean_the_same(tmp_path):
    frame = np.zeros((6, 9))
    frame[2:4, 6:] = 0.6
    for n, (scale, dtype) in enumerate([(255, "u1"), (65535, "u2")]):
        Image.fromarray((frame * scale).astype(dtype)).save(tmp_path / f"a{n}.png")
        np.save(tmp_path / f"b{n}.npy", (frame * scale).astype(dtype))
    Image.fromarray((frame * 255).astype("u1")).convert("RGB").save(tmp_path / "c.tif")
    np.save(tmp_path / "d.npy", np.array([frame, frame], ">f4"))
    np.testing.assert_allclose(stimuli.from_files(tmp_path, None), [frame] * 7, 0, 1e-6)
    assert stimuli.from_files(tmp_path, 20)[0].shape == (20, 20)
    np.save(tmp_path / "e.npy", frame * np.nan)
    with pytest.raises(BadInput, match=r"e\.npy"):
        stimuli.from_files(tmp_path, None)


def test_the_late_lissom_workload_runs(checkout):
    found = run(checkout, "characterization.late_lissom --size 12 --presentations 2")
    assert 0 <= found["active_share"] < 1


def test_a_scamp_program_may_be_utf_16_but_not_empty(checkout):
    (checkout.folder / "p.txt").write_text("A <- PIX\r\nB <- A\r\n", encoding="utf-16")
    assert run(checkout, "refactored.scamp p.txt")["cycles"] == 2
    checkout.write({"p.txt": ""})
    assert "no instructions" in checkout.python("refactored.scamp", "p.txt", status=2)
