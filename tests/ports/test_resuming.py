"""A saved model goes on as the unbroken run would, or the program says why it cannot."""

import signal
import time

import numpy as np
import pytest
from PIL import Image

from legacy.hippocampus.maze import HEADINGS, Maze

CA3 = "legacy.hippocampus --arm 1 --words 12 --steps 40"
CORTEX = "legacy.lissom --size 6 --retina-density 8 --eyes 2 --lifetime 30"


def interrupt(checkout, line, saved):
    process = checkout.start(
        *line.split(), preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    )
    while not (checkout.folder / saved).exists():
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[0]
    assert process.returncode == 130
    return np.load(checkout.folder / saved)


def refused(checkout, line):
    output = checkout.python(*line.split(), status=2)
    assert len(output.splitlines()) == 1
    return output


def warned(checkout, line):
    """The first line of a run that goes on with the file's setting."""
    first = checkout.python(*line.split()).splitlines()[0]
    assert first.startswith("warning: ") and " used" in first
    return first


def pictures(folder, seed, names=("a",)):
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    for name in names:
        Image.fromarray(rng.integers(0, 255, (20, 60), "u1")).save(folder / f"{name}.png")


def without(path, *names):
    """Leaves a file as the first release wrote it."""
    np.savez(path, **{k: v for k, v in dict(np.load(path)).items() if k not in names})


@pytest.mark.parametrize("kind", ["", "--fan-in 9 --alike"])
def test_a_saved_hippocampus_goes_on_exactly(checkout, kind):
    checkout.results(f"{CA3} {kind} --epochs 1 --save m.npz")
    whole = checkout.results(f"{CA3} {kind} --epochs 2")
    assert checkout.results(f"{CA3} --load m.npz --epochs 1") == whole
    assert checkout.results("legacy.hippocampus --resume m.npz --epochs 2") == whole


@pytest.mark.parametrize("how", ["wake-sleep", "online"])
def test_ctrl_c_saves_a_hippocampus_in_the_middle_of_an_epoch(checkout, how):
    line = (
        f"{CA3} --steps 4000 --test-steps 50 --no-subiculum --learning {how} --seed 3 --rate 0.02"
    )
    saved = interrupt(checkout, f"{line} --epochs 1 --checkpoint-every 7 --save m.npz", "m.npz")
    assert saved["epochs"] == 0 < saved["step"]
    checkout.results("legacy.hippocampus --resume m.npz --test-steps 0 --save resumed.npz")
    checkout.results(f"{line} --epochs 1 --save whole.npz")
    resumed, whole = (np.load(checkout.folder / f"{name}.npz") for name in ("resumed", "whole"))
    for name in whole:
        np.testing.assert_array_equal(resumed[name], whole[name])


def test_what_is_learnt_on_the_test_walk_is_saved(checkout):
    checkout.results(f"{CA3} --epochs 1 --save m.npz")
    line = f"{CA3} --load m.npz --keep-learning"
    assert checkout.results(f"{line} --save a.npz") == checkout.results(
        f"{line} --checkpoint-every 7"
    )
    before, after = (np.load(checkout.folder / f"{name}.npz")["w_senses"] for name in "ma")
    assert abs(after - before).max() > 0.005


def test_an_option_that_a_saved_hippocampus_contradicts_gets_a_warning(checkout):
    checkout.results(f"{CA3} --cells 60 --epochs 1 --save m.npz")
    load = "legacy.hippocampus --load m.npz --steps 5"
    assert "made with --arm 1, --cells 60, and this run has --arm 3, --cells 500" in warned(
        checkout, f"{load} --cells 500 --arm 3"
    )
    options = "--words 233", "--fan-in 5", "--extra padded", "--alike"
    said = warned(checkout, f"{load} {' '.join(options)}")
    assert all(option in said for option in options)
    assert "--learning zero" in warned(checkout, f"{load} --learning zero")
    assert "views in nowhere" in warned(checkout, f"{load} --images nowhere")
    maze = Maze(1)
    names = ["{}-{}-{}".format(*maze.places[p], HEADINGS[h]) for p, h in maze.views]
    pictures(checkout.folder / "views", 0, names)
    assert "views in views" in warned(checkout, f"{load} --images views")
    assert "--steps 40" in warned(checkout, "legacy.hippocampus --resume m.npz --steps 9")


def test_supervised_learning_has_no_checkpoint_within_an_epoch(checkout):
    line = f"{CA3} --learning supervised --checkpoint-every 7 --save m.npz"
    assert "drop --checkpoint-every" in refused(checkout, line)


def test_a_hippocampus_of_the_first_release_loads(checkout):
    expected = checkout.results(f"{CA3} --epochs 1 --save m.npz")
    without(checkout.folder / "m.npz", "alike", "settings", "until", "step", "previous")
    assert checkout.results(f"{CA3} --load m.npz") == expected
    assert "Use --load" in refused(checkout, "legacy.hippocampus --resume m.npz")


def test_ctrl_c_saves_a_cortex_that_goes_on_exactly(checkout):
    line = f"{CORTEX} --layers 2 --close-at 2 --closed-noise 0.2"
    saved = interrupt(
        checkout, f"{line} --presentations 99999 --checkpoint-every 3 --save c.npz", "c.npz"
    )
    until = f"--presentations {int(saved['age']) + 20}"
    resumed = checkout.results(f"legacy.lissom --resume c.npz {until}")
    assert resumed == checkout.results(f"{line} {until}")
    assert resumed["layer2_inputs"] > 1


def test_a_cortex_goes_on_with_its_pictures(checkout):
    pictures(checkout.folder / "photos", 0)
    whole = checkout.results(f"{CORTEX} --images photos --presentations 20")
    checkout.results(f"{CORTEX} --images photos --presentations 10 --save c.npz")
    resume = "legacy.lissom --resume c.npz --presentations 20"
    assert checkout.results(resume) == whole
    (checkout.folder / "photos").rename(checkout.folder / "moved")
    assert "moved or changed" in refused(checkout, resume)
    assert checkout.results(f"{resume} --images moved") == whole
    pictures(checkout.folder / "photos", 1)
    assert "moved or changed" in refused(checkout, resume)
    assert "new to it" in checkout.python(*resume.split(), "--images", "photos")
    without(checkout.folder / "c.npz", "seen", "layers")
    assert checkout.results(f"{resume} --images moved") == whole
    assert "give --images again" in checkout.python(*resume.split())


def test_an_eye_can_be_closed_from_a_checkpoint_on_but_nothing_else_changed(checkout):
    young = f"{CORTEX} --lifetime 9000 --presentations"
    checkout.results(f"{young} 10 --save c.npz")
    resume, closure = (
        "legacy.lissom --resume c.npz --presentations 30",
        "--close-at 12 --close-for 9",
    )
    shut = checkout.results(f"{resume} {closure} --save d.npz")
    assert shut == checkout.results(f"{young} 30 {closure}") != checkout.results(resume)
    assert "cannot be earlier" in refused(checkout, f"{resume} --close-at 9")
    assert "--close-at 12" in warned(checkout, resume.replace("c.npz", "d.npz") + " --close-at 40")
    others = (
        "--size 48, --eyes 1, --layers 2, --no-lgn, --retina-density 24, --lifetime 5, --seed 1"
    )
    assert others in warned(checkout, f"{resume} {others.replace(',', '')} --rearing right-eye")
