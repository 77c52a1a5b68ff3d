"""A figure is a result."""

import numpy as np
import pytest

from synapshot.comparing.effects import Outputs
from synapshot.comparing.outcomes import judge_pairs
from synapshot.comparing.tolerance import Tolerance
from synapshot.snapshots import bundles
from synapshot.snapshots.model import Effects

pytest.importorskip("matplotlib")

from matplotlib.figure import Figure

from synapshot.libraries.matplotlib import artists

MODEL = """
    import sys
    import matplotlib.pyplot as plt
    def step(v, t): return v + 0.1 * (t % 7 - v)
    v, trace = 0.0, []
    for t in range(3000):
        v = step(v, t)
        trace.append(v)
    figure, (_, axes) = plt.subplots(1, 2)
    axes.plot(trace, label="voltage")
    if sys.argv[1] == "show":
        plt.show()
    elif sys.argv[1] == "pages":
        from matplotlib.backends.backend_pdf import PdfPages
        with PdfPages("all.pdf") as pages:
            pages.savefig(plt.figure())
            pages.savefig(figure)
    else:
        plt.savefig(sys.argv[1])
"""
X = np.linspace(0, 1, 6)
DRAWINGS = {
    "line": lambda axes, y: axes.plot(X, y),
    "step": lambda axes, y: axes.step(X, y),
    "points": lambda axes, y: axes.scatter(X, y),
    "coloured points": lambda axes, y: axes.scatter(X, X, c=y),
    "sized points": lambda axes, y: axes.scatter(X, X, s=y),
    "bars": lambda axes, y: axes.bar(X, y),
    "level bars": lambda axes, y: axes.barh(X, y),
    "histogram": lambda axes, y: axes.hist(X, weights=y),
    "boxes": lambda axes, y: axes.boxplot(y, showmeans=True),
    "violins": lambda axes, y: axes.violinplot(y),
    "pie": lambda axes, y: axes.pie(y),
    "stairs": lambda axes, y: axes.stairs(y),
    "error bars": lambda axes, y: axes.errorbar(X, X, yerr=y),
    "band": lambda axes, y: axes.fill_between(X, 0, y),
    "raster": lambda axes, y: axes.eventplot([X, y]),
    "spikes": lambda axes, y: axes.vlines(y, 0, 1),
    "stems": lambda axes, y: axes.stem(X, y),
    "threshold": lambda axes, y: axes.axhline(y[3]),
    "image": lambda axes, y: axes.imshow(np.outer(X, y)),
    "mesh": lambda axes, y: axes.pcolormesh(np.outer(X, y)),
    "arrows": lambda axes, y: axes.quiver(X, X, X, y),
    "second scale": lambda axes, y: (axes.plot(y), axes.secondary_xaxis("top")),
    "twin": lambda axes, y: axes.twinx().plot(y),
    "inset": lambda axes, y: axes.inset_axes([0, 0, 0.5, 0.5]).plot(y),
    "title": lambda axes, y: axes.set_title(f"rate {y[3]:.4f}"),
    "3D line": lambda axes, y: axes.figure.add_subplot(projection="3d").plot(X, X, y),
    "3D points": lambda axes, y: axes.figure.add_subplot(projection="3d").scatter(X, X, y),
}


def drawn(draw, y):
    draw((figure := Figure()).subplots(), y)
    return Effects({}, {}, figures={"shown 1": bundles.pack(artists.read(figure, 0))})


def failures(expected, actual):
    found = judge_pairs(Outputs(expected, Tolerance(), "/project").against(actual), Tolerance())
    return [difference for difference in found if difference.fails]


@pytest.mark.parametrize("kind", DRAWINGS)
def test_one_wrong_value_shows_and_rounding_does_not(kind):
    draw, y = DRAWINGS[kind], 1 + np.sqrt(X)
    wrong = y + 0.01 * (np.arange(6) == 3)
    assert failures(drawn(draw, y), drawn(draw, wrong))
    assert not failures(drawn(draw, y), drawn(draw, y * (1 + 4e-16)))


def test_style_is_no_result_and_a_missing_line_is():
    plain = drawn(lambda axes, y: axes.plot(y), X)
    assert not failures(plain, drawn(lambda axes, y: (axes.plot(y, "r--", lw=3), axes.grid()), X))
    (missing,) = failures(
        drawn(lambda axes, y: axes.plot(X, y, X, y), X), drawn(DRAWINGS["line"], X)
    )
    assert (missing.where, missing.problem) == (
        "figure 1 that is shown, axes 1, line 2",
        "is missing",
    )


@pytest.mark.parametrize(
    ("how", "name"),
    [
        ("out.pdf", "figure `out.pdf`"),
        ("out.svg", "figure `out.svg`"),
        ("show", "figure 1 that is shown"),
        ("pages", "figure `all.pdf`, page 2"),
    ],
)
def test_a_port_that_is_wrong_only_in_the_figure(box, how, name):
    right = "def step(v, t): return 0.9 * v + 0.1 * (t % 7)"
    box.write({"m.py": MODEL})
    box.ports("m.py", right, f"{right} + (t == 1234)")
    box.run(f"record --result -- m.py {how}")
    results = {result["backend"]: result for result in box.check(status=1)}
    assert [results[b]["verdict"] for b in results] == ["identical", "close", "differs"]
    assert f'{name}, axes 2, line 1 "voltage", y' in results["wrong"]["detail"]
    assert "first at point 1234" in results["wrong"]["detail"]
    assert 0 < results["right"]["largest_error"]["relative"] < 1e-12


def test_compare_and_a_shadow_run_judge_the_figure_too(box):
    wrong = "def step(v, t): return v + 0.1 * (t % 7 - v) + (t == 1234)"
    box.write({"m.py": MODEL, "refactored/wrong/m.py": wrong})
    box.run("record --unit m:step -- m.py out.pdf")
    _, row = box.json("compare", "--repeats 1 -- m.py out.pdf", status=1)["rows"]
    assert "figure `out.pdf`, axes 2, line 1" in row["detail"] and row["figures"]
    assert "figures: " in box.run("run --backend wrong --shadow -- m.py out.pdf", status=1)


def test_contours_are_judged_by_what_was_contoured(box):
    source = """
        import matplotlib.pyplot as plt, numpy as np
        def field(x): return np.outer(x, x + 1)
        z = field(np.linspace(0, 1, 6))
        plt.contour(z)
        plt.contourf(z, 4)
    """
    box.write({"m.py": source})
    right = "def field(x): return x[:, None] * (x + 1) * (1 + 4e-16)"
    box.ports("m.py", right, right.replace("4e-16", "1e-8 * (x == 1)"))
    box.run("record --result -- m.py")
    results = box.check(status=1)
    assert results.passes("m", "right")
    assert "contours 2, z: 5 of 36 values" in results.detail("m", "wrong")


def test_a_unit_that_only_plots_is_judged(box):
    source = """
        import matplotlib.pyplot as plt
        def draw(x):
            plt.figure()
            plt.plot([0, x * 2])
            plt.savefig("a.png")
    """
    box.write({"m.py": source + "    draw(3.0)"})
    box.ports("m.py", source.replace("x * 2", "x + x"), source.replace("x * 2", "x * 2.000001"))
    box.run("record --unit m:draw -- m.py")
    results = box.check(status=1)
    assert results.passes("draw", "right")
    assert "figure `a.png`, axes 1, line 1" in results.detail("draw", "wrong")
