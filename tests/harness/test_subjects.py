"""Five programs in other people's styles, each with a right port and subtly wrong ones."""

import re

import pytest
from sandbox import ROOT

SUBJECTS = {  # the unit, and the edits that make its port wrong
    "rbm": (
        "RBM.train",
        [
            ("draws[t, j]", "np.random.rand()"),
            ("self.errors.append(", "("),
            ("draws, rate))", "draws, np.float32(rate)))"),
        ],
    ),
    "som": (
        "Map.fit",
        [
            ("(time + t)", "(time + t + 1)"),
            ("self.time += steps", "pass"),
            ("return self", "self._rng.rand()\n        return self"),
        ],
    ),
    "reservoir": (
        "harvest",
        [
            ('reservoir.SETTINGS["leak"]', "0.3"),
            ("_run(w, w_in, signal, state, res", "_run(w.T, w_in, signal, state, res"),
            ("    states = np.empty", "    state = state.copy()\n    states = np.empty"),
        ],
    ),
    "perceptron": (
        "Network.epoch",
        [
            ("back += old", "back += second[k, j]"),
            ("random.shuffle(examples)", "random.shuffle(examples := examples.copy())"),
            ("xs, ys, rate)\n", "xs[:-1], ys, rate)\n"),
        ],
    ),
    "spiking": (
        "simulate",
        [
            ("weights[i, j]", "weights[j, i]"),
            ("spiking.spikes +=", "spiking.spikes ="),
            ("randn(milliseconds, spiking.N)", "randn(spiking.N, milliseconds).T"),
        ],
    ),
}


@pytest.mark.parametrize("name", SUBJECTS)
def test_from_slow_to_verified_without_editing_the_program(box, name):
    pytest.importorskip("numba")
    unit, edits = SUBJECTS[name]
    folder = ROOT / "tests/subjects" / name
    port = (folder / "port.py").read_text()
    box.write({f"{name}.py": (folder / f"{name}.py").read_text()})
    top = 2 if name == "som" else 1  # its two hottest functions are nearly level
    recorded = box.run(f"record --top {top} -- {name}.py")
    assert f"`{unit}` in refactored/numba_cpu/{name}.py" in recorded
    box.write({f"refactored/numba_cpu/{name}.py": port})
    for number, (old, new) in enumerate(edits):
        assert old in port
        box.write({f"refactored/wrong{number}/{name}.py": port.replace(old, new)})
    results = box.check(status=1)
    assert results.passes(unit, "numba_cpu"), results.detail(unit, "numba_cpu")
    for number in range(len(edits)):
        assert "differs" in results.verdicts(unit, f"wrong{number}"), edits[number]
    shadowed = box.run(f"run --backend numba_cpu --shadow -- {name}.py")
    assert "calls match the legacy code" in shadowed
    assert re.sub(r"\.\.\. .*\n", "", shadowed).splitlines()[0] in recorded  # without progress
