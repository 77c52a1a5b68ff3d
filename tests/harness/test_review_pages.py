"""The report's checks, figures, differential flame graphs and history, in headless Chromium."""

import re

import pytest

pytest.importorskip("matplotlib")

MODEL = """
    import time
    import matplotlib.pyplot as plt
    def rates(n):
        time.sleep(0.3)
        return [i / 3 for i in range(n)]
    def rest(): time.sleep(0.1)
    if __name__ == "__main__":
        y = rates(9)
        rest()
        _, (left, middle, right) = plt.subplots(1, 3)
        left.plot(y, label="<img src=x onerror=alert(1)>")
        middle.bar(range(9), y)
        right.imshow([y, y])
        plt.savefig("out.pdf")
"""
RIGHT = "def rates(n): return [i * (1 / 3) for i in range(n)]"


def test_checks_and_both_figures_are_shown_and_an_edit_outdates_them(box, browser_page):
    page = browser_page
    box.write({"m.py": MODEL})
    box.ports("m.py", RIGHT, RIGHT.replace("(1 / 3)", "(1 / 3) + (i == 4)"))
    box.run("record --result --unit m:rates -- m.py")
    box.python("pytest", "characterization/", status=1)
    page.goto((box.folder / ".synapshot/report/index.html").as_uri())
    assert "4 passed, 2 failed" in page.locator("#checks h2").inner_text()
    assert re.search(r"right\s+1 close\s+\S+e-16 relative", page.locator(".verdicts").inner_text())
    assert "2 of 2" in page.locator(".coverage").inner_text()
    assert page.locator(".pictures").count() == 3 and not page.locator(".outdated").count()
    old, new, change = page.locator(".pictures").first.locator(".picture").all()
    assert new.evaluate("e => e.data[0].y[4]") == pytest.approx(
        old.evaluate("e => e.data[0].y[4]") + 1
    )
    assert "<img" in change.text_content() and page.locator("img").count() == 0
    box.edit("refactored/wrong/m.py", "i == 4", "0")
    page.goto(box.run("view --no-browser").strip())
    marked = page.locator(".verdicts tr", has=page.locator(".outdated")).all_inner_texts()
    assert len(marked) == 2 and all("wrong" in row for row in marked)
    box.run("check --backend wrong")
    page.reload()
    assert "6 passed, 0 failed" in page.locator("#checks h2").inner_text()
    assert not page.locator(".outdated, .pictures").count() and page.problems == []


def test_what_is_faster_is_blue_and_what_is_slower_is_red_and_history_points_at_it(
    box, browser_page
):
    page = browser_page
    model = "\n".join(
        line for line in MODEL.splitlines() if not re.search("plt|left|mid|right", line)
    )
    box.write({"m.py": model})
    box.git("init")
    box.commit("Begin")
    box.run("profile --quick --save-baseline base.json -- m.py")
    box.edit("m.py", "sleep(0.1)", "sleep(1.0)")
    box.commit("Rest <b>longer</b>")
    box.run("history --repeats 1 -- m.py")
    box.write({"refactored/fast/m.py": RIGHT})
    output = box.run("profile --quick --baseline base.json --backend legacy --backend fast -- m.py")
    assert "slower: rest" in output
    page.goto(box.run("view --no-browser").strip())

    def redness(title, name):
        flame = page.locator("figure", has_text=title).locator(".differential")
        colour = flame.evaluate(
            "(e, n) => e.data[0].marker.colors[e.data[0].labels.indexOf(n)]", name
        )
        red, _, blue = map(int, re.findall(r"\d+", colour))
        return red - blue

    assert redness("against the baseline", "rest") > 50 > -50 > redness("against legacy", "rates")
    assert "slower at" in page.locator(".history .go").inner_text()
    assert "Rest <b>longer</b>" in page.locator(".history table").inner_text()
    assert "x slower" in page.locator(".trend .annotation").text_content()
    assert page.problems == []
