"""A port that passes every call can still change what the program does."""

import pytest

PROGRAM = """
    import datetime, sys, time
    import numpy as np
    def step(v): return np.tanh(3 * v) / 3 + 0.1
    began, rng = time.time(), np.random.default_rng()
    trace = [step(rng.random(3) + np.random.rand()) for _ in range(4)]
    {}
    print(datetime.datetime.now(), f"took {{time.time() - began:.0f}} s")
"""
PORTS = {
    "right": "import numpy as np, time\ntime.sleep(1)\n"
    "def step(v): return np.tanh(3 * v) * (1 / 3) + 0.1",
    "reused": "import numpy as np\nOUT = np.empty(3)\n"
    "def step(v): return np.add(np.tanh(3 * v) / 3, 0.1, out=OUT)",
}


@pytest.mark.parametrize(
    ("ending", "says"),
    [
        ("print(float(np.sum(trace)))", "printed output: 1 of"),
        ("np.save('trace.npy', trace)", "file `trace.npy`: 9 of 12 values"),
        ("if (trace[0] == trace[1]).all(): sys.exit(3)", "exit status: expected 0, got 3"),
    ],
)
def test_the_shadow_judges_output_files_and_exit_status(box, ending, says):
    box.write(
        {"s.py": PROGRAM.format(ending)} | {f"refactored/{b}/s.py": t for b, t in PORTS.items()}
    )
    output = box.run("run --backend right --shadow -- s.py")
    assert "exit status match" in output
    assert "numbers in printed output" in output
    assert says in box.run("run --backend reused --shadow -- s.py", status=1)


def test_compare_gives_no_speed_up_to_a_port_that_is_wrong_between_its_samples(box):
    script = "def f(t): return t\nprint(sum(f(t) for t in range(5000)))"
    box.write({"s.py": script, "refactored/fast/s.py": "def f(t): return t * (t != 3777)"})
    box.run("record --unit s:f -- s.py")
    _, row = box.json("compare", "--repeats 1 -- s.py", status=1)["rows"]
    assert row["speedup"] is None
    assert "the whole run: printed output" in row["detail"]


def test_chaos_that_only_rounding_starts_is_left_out_and_named(box):
    script = "def f(x): return 3.99 * x * (1 - x)\nx = 0.3\n"
    script += "for t in range(200):\n    x = f(x)\n    print(x)"
    box.write({"s.py": script, "refactored/fast/s.py": "def f(x): return 3.99 * (x - x * x)"})
    assert "of 200 numbers in printed output" in box.run("run --backend fast --shadow -- s.py")
