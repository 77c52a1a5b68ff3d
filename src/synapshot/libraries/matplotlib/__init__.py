"""Matplotlib. A replay draws on blank axes, and no run but the user's own waits for a window."""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from typing import Any

from synapshot.libraries.adapter import Adapter, Codec, Frames, names, of_type
from synapshot.libraries.matplotlib import watching

_DRAWN = "what it draws on a figure, unless it saves or shows that"


def _figure() -> Any:
    return importlib.import_module("matplotlib.figure").Figure()


def _line() -> Any:
    return _figure().add_subplot().plot([])[0]


@contextlib.contextmanager
def _own_figures() -> Iterator[None]:
    pyplot = sys.modules["matplotlib.pyplot"]
    figures = pyplot._pylab_helpers.Gcf.figs
    theirs = figures.copy()
    figures.clear()
    try:
        yield
    finally:
        if figures:
            pyplot.close("all")
        figures.update(theirs)


ADAPTER = Adapter(
    "matplotlib.pyplot",
    aliases=("mpl_toolkits", "seaborn"),
    frames=Frames(loading=names("pyplot_show blocking_input_loop")),
    live=True,
    codecs={
        "matplotlib.Figure": Codec(of_type("matplotlib.Figure"), lambda _: {}, _figure, _DRAWN),
        "matplotlib.Line": Codec(of_type("matplotlib.Line2D"), lambda _: {}, _line, _DRAWN),
        "matplotlib.Axes": Codec(
            of_type("matplotlib.Axes", "matplotlib.PolarAxes", "mpl_toolkits.Axes3D"),
            lambda axes: {"projection": axes.name},
            lambda projection: _figure().add_subplot(projection=str(projection)),
            _DRAWN,
        ),
    },
    isolated=_own_figures,
    unattended=watching.never_wait,
    plotting={"matplotlib.figure": watching.watch_figures},
)
