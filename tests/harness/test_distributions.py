"""Ports that cannot match draw for draw, through the commands."""

import functools
import re
import shutil

import pytest
from sandbox import ROOT, Sandbox, units

DECLARED = '[[tool.synapshot.tolerances]]\nstatistical = true\nseconds = 25\nreason = "own draws"\n'
NOISY = ROOT / "profiles" / "noisy"
FAULTS = {
    "weak": "machine population",
    "shared": "machine population",
    "rate": "machine network population",
    "reset": "machine population",
    "reseeded": "machine population",
}


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("noisy"), {"pyproject.toml": DECLARED})
    shutil.copy(NOISY / "models.py", box.folder)
    box.write({"refactored/_ports.py": (NOISY / "ports.py").read_text()})
    for fault, names in (FAULTS | {"right": "machine network population"}).items():
        lines = (f"{name} = partial(_ports.{name}, fault={fault!r})" for name in names.split())
        head = "from functools import partial\nfrom refactored import _ports\n"
        box.write({f"refactored/{fault}/models.py": head + "\n".join(lines)})
    box.run(f"record {units('models', 'machine network population')} -- models.py")
    box.results = box.check(status=1)
    return box


@pytest.mark.xdist_group("noisy")
class TestThreeModels:
    @pytest.mark.parametrize("name", ["machine", "network", "population"])
    def test_a_right_port_is_consistent_and_says_what_it_would_catch(self, noisy, name):
        assert noisy.results.verdicts(name, "right") == {"consistent"}
        assert re.match(r"would catch a shift of [\d.]+%", noisy.results.detail(name, "right"))
        assert noisy.results.verdicts(name, "legacy") == {"identical"}

    @pytest.mark.parametrize("fault", FAULTS)
    def test_each_fault_is_named_with_both_values(self, noisy, fault):
        for name in FAULTS[fault].split():
            assert noisy.results.verdicts(name, fault) == {"differs"}
            line = r"result.*: .+: expected \S+, got \S+ \(effect size "
            assert re.search(line, noisy.results.detail(name, fault))

    def test_shared_noise_shows_as_a_correlation(self, noisy):
        assert "correlation" in noisy.results.detail("machine", "shared")

    def test_the_seeds_are_fixed(self, noisy):
        again = noisy.check("--backend weak", status=1)
        assert again.detail("machine", "weak") == noisy.results.detail("machine", "weak")

    def test_the_report_draws_both_distributions(self, noisy):
        page = noisy.read(".synapshot/report/index.html")
        assert "Judged by distribution" in page and page.count('class="contrast"') > 20
        found = noisy.results.of("machine", "shared")[0]["statistics"]["differences"]
        assert any(max(drawn["legacy_runs"]) < min(drawn["port_runs"]) for drawn in found)

    def test_pytest_gives_the_same_verdicts(self, noisy):
        line = "characterization", "-k", "machine and (right or weak)"
        output = noisy.python("pytest", *line, status=1)
        assert "1 failed, 1 passed" in output and "is consistent: would catch" in output


MODEL = """
import numpy as np

def walk(n, seed):
    return np.random.default_rng(seed).normal(size=(n, 30)).cumsum(axis=0)

def seeded_inside(n):
    np.random.seed(3)
    return np.random.rand(n)

def unseeded(n):
    return np.random.default_rng().exponential(size=n)

def step(v, rng):
    return 0.9 * v + rng.normal(size=v.shape)

def mixed(x, rng):
    trace = np.vstack([x, x + rng.normal(size=(40, len(x)))])
    return {"trace": trace, "total": x.sum(), "time": np.arange(41) * 0.1}

def events(rates, rng):
    fired = rng.random((200, len(rates))) < rates
    return [(0.1 * t, int(cell)) for t, cell in zip(*np.nonzero(fired))]

def pair(n, rng):
    a = rng.normal(size=n)
    return a, 0.5 * a + rng.normal(size=n)

def lorenz(steps):
    x, y, z, path = 1.0, 1.0, 1.0, []
    for _ in range(steps):
        x, y, z = x + 0.1 * (y - x), y + 0.01 * (x * (RHO - z) - y), z + 0.01 * (x * y - 8 / 3 * z)
        path.append(z)
    return np.array(path[::10])

def plain(x):
    return np.tanh(x)

def flip(rng):
    return int(rng.random() < 0.02)

def shown(n, rng):
    np.save("out.npy", rng.normal(size=n))

RHO = 28.0
if __name__ == "__main__":
    rng, x = np.random.default_rng(0), np.linspace(0.11, 1, 60) ** 2
    walk(50, 1), seeded_inside(3000), unseeded(3000), step(np.zeros((60, 50)), rng), mixed(x, rng)
    events(x / 4, rng), pair(2000, rng), lorenz(5000), plain(x), flip(rng), shown(3000, rng)
"""
RIGHT = """
import numpy as np
import m

def own(rng):
    return np.random.Generator(np.random.SFC64(rng.integers(2**32)))

_running = np.random.default_rng()

def walk(n, seed):
    return np.random.RandomState(seed).randn(n, 30).cumsum(axis=0)

def seeded_inside(n):
    return np.random.default_rng(3).random(n)

def unseeded(n):
    return -np.log(np.random.rand(n))

def step(v, rng):
    return 0.9 * v + _running.normal(size=v.shape)

def mixed(x, rng):
    trace = np.vstack([x, x - rng.normal(size=(40, len(x)))])
    return {"trace": trace, "total": x[::-1].sum(), "time": np.arange(41) / 10}

def events(rates, rng):
    fired = own(rng).random((200, len(rates))) > 1 - rates
    return [(t / 10, int(cell)) for t, cell in zip(*np.nonzero(fired))]

def pair(n, rng):
    a = own(rng).normal(size=n)
    return a, 0.5 * a + own(rng).normal(size=n)

def lorenz(steps):
    x, y, z, path = 1.0, 1.0, 1.0, []
    for _ in range(steps):
        x, y, z = 0.9 * x + 0.1 * y, 0.99 * y + x * (m.RHO - z) / 100, z + (x * y - 8 / 3 * z) / 100
        path.append(z)
    return np.array(path[::10])

def plain(x):
    return 1 - 2 / (np.exp(2 * x) + 1)

def flip(rng):
    return int(rng.random() > 0.98)

def shown(n, rng):
    np.save("out.npy", own(rng).normal(size=n))
"""
# The unit, an edit of the right port, and what the message then says.
WRONG = {
    "seed_ignored": ("walk", "RandomState(seed)", "RandomState(1)", "same draws in every call"),
    "uniform": ("walk", "randn(n, 30)", "uniform(-1.732, 1.732, (n, 30))", "expected"),
    "skewed": ("seeded_inside", ".random(n)", ".random(n) ** 1.1", "result: mean"),
    "cut_tail": ("unseeded", "rand(n))", "rand(n).clip(0.002))", "expected"),
    "narrow": ("unseeded", "rand(n))", "rand(n)).astype('f4')", "expected dtype float64"),
    "stuck": ("step", "_running.", "__import__('copy').deepcopy(rng).", "same draws in every call"),
    "steady": ("mixed", "x[::-1].sum()", "x.sum() * (1 + 1e-7)", "the usual rules hold"),
    "first_row": ("mixed", "vstack([x,", "vstack([x * (1 + 1e-7),", "at [0, 0], expected 0.0121"),
    "short": ("mixed", "size=(40,", "size=(39,", "expected shape (41, 60)"),
    "one_cell": ("events", "1 - rates", "1 - rates * (rates < 0.249)", "expected"),
    "an_array": ("events", "return [(t / 10, int(cell))", "return [(t / 10, 1.0 * cell)", "float"),
    "apart": ("pair", "0.5 * a + own(rng).normal(size=n)", "own(rng).normal(0, 1.118, n)", "covar"),
    "other_rho": ("lorenz", "m.RHO", "1.05 * m.RHO", "moved by a rounding error"),
    "off": ("plain", "1 - 2 /", "1.0000001 - 2 /", "relative error"),
    "in_the_file": ("shown", "own(rng).normal(size=n))", "own(rng).normal(0, 0.9, n))", "out.npy"),
    "crashes": ("pair", "a = own", "1 / int(rng.integers(20)); a = own", "ZeroDivisionError"),
}
NAMES = re.findall(r"^def (\w+)", MODEL, re.MULTILINE)


@pytest.fixture(scope="module")
def styles(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("styles"), {"m.py": MODEL, "pyproject.toml": DECLARED})
    box.write({"refactored/right/m.py": RIGHT})
    for backend, (name, old, new, _) in WRONG.items():
        assert old in RIGHT
        box.write({f"refactored/_{backend}.py": RIGHT.replace(old, new)})
        box.write({f"refactored/{backend}/m.py": f"from refactored._{backend} import {name}"})
    box.run(f"record {units('m', ' '.join(NAMES))} -- m.py")
    box.checked = functools.cache(lambda: box.check(status=1))
    return box


@pytest.mark.xdist_group("styles")
class TestOtherStyles:
    @pytest.mark.parametrize("name", [name for name in NAMES if name != "flip"])
    def test_a_right_port_passes(self, styles, name):
        results = styles.checked()
        assert results.verdicts(name, "right") == {"consistent"}, results.detail(name, "right")
        assert results.passes(name, "legacy")

    @pytest.mark.parametrize("backend", WRONG)
    def test_a_wrong_one_fails(self, styles, backend):
        (name, _, _, words), results = WRONG[backend], styles.checked()
        assert results.verdicts(name, backend) <= {"differs", "error"}
        assert words in results.detail(name, backend)

    def test_a_rare_event_is_too_coarse_to_pass(self, styles):
        assert styles.checked().verdicts("flip", "right") == {"inconclusive"}
        assert "could go unseen" in styles.checked().detail("flip", "right")


SMALL = """
import time
import numpy as np

def noise(n):
    time.sleep({pause})
    return np.random.randn(n, 50)

def logistic(x):
    for _ in range(200):
        x = 3.9 * x * (1 - x)
    return x

def draw(n, seed):
    return np.random.default_rng(seed).random((n, 50))

if __name__ == "__main__":
    np.random.seed(0)
    print(noise(60).mean(), logistic(np.linspace(0.11, 0.9, 3000)).mean(), draw(60, 1).mean())
"""
PORT = """
import numba
import numpy as np

@numba.njit
def noise(n):
    return np.random.randn(n, 50)
"""
OTHERS = """
import numpy as np

def logistic(x):
    for _ in range(200):
        x = 3.9 * (x - x * x)
    return x

def draw(n, seed):
    return np.random.RandomState(seed).rand(n, 50)

def noise(n):
    return np.random.default_rng(np.random.randint(2**31)).normal(size=(n, 50))
"""


def test_an_ordinary_failure_gives_the_declaration_that_every_command_then_follows(box):
    box.write({"m.py": SMALL.format(pause=0), "refactored/fast/m.py": OTHERS})
    box.run(f"record {units('m', 'noise logistic draw')} -- m.py")
    output = box.run("check --backend fast", status=1)
    assert output.count("statistical = true") == 3 and "chaotic" in output
    box.declare(output)
    assert "3 passed" in box.run("check --backend fast")
    row = box.json("compare", "--repeats 1 -- m.py")["rows"][1]
    assert (row["verdict"], row["verified"]) == ("consistent", True) and row["speedup"]
    assert "printed output" in " ".join(row["unchecked"]) and row["statistics"]["runs"] >= 24
    assert "only many runs can judge them" in box.run("run --backend fast --shadow -- m.py")


def test_numbas_own_stream(box):
    pytest.importorskip("numba")
    box.write({"m.py": SMALL.format(pause=0), "pyproject.toml": DECLARED})
    box.ports("m.py", PORT, PORT.replace("    return", "    np.random.seed(1)\n    return"))
    box.run("record --unit m:noise -- m.py")
    results = box.check(status=1)
    assert results.verdicts("noise", "right") == {"consistent"}
    assert "same draws in every call" in results.detail("noise", "wrong")


def test_a_call_too_slow_for_the_budget_is_no_pass(box):
    box.write({"m.py": SMALL.format(pause=0.65), "pyproject.toml": DECLARED})
    box.write({"refactored/fast/m.py": OTHERS})
    box.run("record --unit m:noise -- m.py")
    results = box.check("--backend fast", status=1)
    assert results.verdicts("noise", "fast") == {"inconclusive"}
    assert "the budget is 25 s" in results.detail("noise", "fast")


def test_a_budget_needs_the_declaration(box):
    box.write({"pyproject.toml": DECLARED.replace("statistical = true\n", "")})
    assert "needs `statistical = true`" in box.run("check", status=2)
