"""Matplotlib. A replay draws on blank axes, and no run but the user's own waits for a window."""

import contextlib
import functools
import importlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from synapshot.libraries.adapter import Adapter, Codec, Frames, names, of_type

_WITHOUT_WINDOWS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")
_DRAWN = "what it draws on a figure, unless it saves that"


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


def _never_wait(pyplot: Any, is_unattended: Callable[[], bool]) -> None:
    show, events = pyplot.show, importlib.import_module("matplotlib._blocking_input")
    wait = events.blocking_input_loop

    @functools.wraps(show)
    def shown(*args: Any, block: bool | None = None, **kwargs: Any) -> Any:
        if not is_unattended():
            return show(*args, **kwargs, **({} if block is None else {"block": block}))
        blocks = not pyplot.isinteractive() if block is None else block
        if blocks and pyplot.get_backend().lower() not in _WITHOUT_WINDOWS:
            pyplot.close("all")  # as the user would have, to go on
        return None

    pyplot.show = shown
    vars(events)["blocking_input_loop"] = lambda *args: None if is_unattended() else wait(*args)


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
    unattended=_never_wait,
)
