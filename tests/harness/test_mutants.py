SCRIPT = """
    import numpy as np
    def clipped(v):
        return np.minimum(v, 9.0)
    def step(v, i):
        v += 0.5 * v[i]
        if v[0] > 100:
            v -= 1
        while i < 3:
            i += 1
        return clipped(v)
    step(np.array([1.0, 2.0]), 1)
"""


def test_missed_mutants_are_listed_with_what_to_record(box):
    box.write({"s.py": SCRIPT})
    box.run("record --unit s:step -- s.py")
    found = box.json("check", "--mutants")["mutants"]
    caught = {m["change"].partition(":")[0] for m in found if m["caught"]}
    assert caught == {"sign", "constant", "comparison", "index", "dropped statement"}
    assert all(m["caught"] and m["unit"] == "s:step" for m in found if m["line"] == 6)
    missed = {(m["line"], m["change"]): m["record"] for m in found if not m["caught"]}
    assert missed[8, "sign: `v -= 1` to `v += 1`"] == "a call that reaches this line"
    assert "two sides are equal" in missed[7, "comparison: `v[0] > 100` to `v[0] >= 100`"]
    assert (4, "constant: `9.0` to `9.09`") in missed
    assert (10, "dropped statement: `i += 1`") not in missed  # it hangs
    assert "s.py:8  sign" in box.output
    assert box.read("s.py").count("0.5") == 1

    box.write(
        {
            "s.py": SCRIPT
            + "    step(np.array([200.0, -390.0]), 1); step(np.array([100.0, 0, 1]), 1)"
        }
    )
    box.run("record --update --unit s:step -- s.py")
    still = {
        (m["line"], m["change"])
        for m in box.json("check", "--mutants")["mutants"]
        if not m["caught"]
    }
    assert still < missed.keys()
    assert (4, "constant: `9.0` to `9.09`") not in still
