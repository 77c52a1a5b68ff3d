"""`python -m legacy.<model>`, with good input and bad."""

import numpy as np
import pytest
from PIL import Image
from skimage import data

from legacy.hippocampus import vision
from legacy.hippocampus.maze import HEADINGS, Maze
from legacy.support.program import BadInput

CA3 = "legacy.hippocampus --arm 1 --words 12 --steps 40"
CORTEX = "legacy.lissom --size 6 --retina-density 8 --eyes 2 --lifetime 30"


@pytest.mark.parametrize(
    ("line", "pictures"),
    [
        (f"{CA3} --epochs 1 --kidnap 10", "place_fields position subiculum"),
        (CORTEX, "activity dominance orientation weights"),
        (f"{CORTEX} --layers 3 --close-at 9", "activity dominance layers orientation weights"),
        ("legacy.cog --size 6 --steps 20 --rule oja bcm", "weights"),
        ("legacy.basal_ganglia --size 16 --hold 5", "selection"),
        ("refactored.scamp", "registers"),
    ],
)
def test_plots(checkout, line, pictures):
    checkout.results(f"{line} --plot plots")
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
        ("legacy.lissom --close-at 5", "--close-at needs --eyes 2"),
        ("legacy.lissom --eyes 2 --close-for 5", "--close-for needs --close-at"),
        ("legacy.lissom --layers 100000", "GB of memory"),
        ("legacy.basal_ganglia --input junk", "cannot read the picture junk"),
        ("refactored.scamp junk", "line 1"),
    ],
)
def test_bad_input_gets_one_clear_line(checkout, line, says):
    checkout.write({"junk": "junk"})
    output = checkout.python(*line.split(), status=2)
    assert says in output
    assert len(output.splitlines()) == 1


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
    assert checkout.results(f"{CORTEX} --images .")["selectivity"] > 0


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


def test_the_late_lissom_workload_runs(checkout):
    found = checkout.results("characterization.late_lissom --size 12 --presentations 2")
    assert 0 <= found["active_share"] < 1


def test_a_scamp_program_may_be_utf_16_but_not_empty(checkout):
    (checkout.folder / "p.txt").write_text("A <- PIX\r\nB <- A\r\n", encoding="utf-16")
    assert checkout.results("refactored.scamp p.txt")["cycles"] == 2
    checkout.write({"p.txt": ""})
    assert "no instructions" in checkout.python("refactored.scamp", "p.txt", status=2)
