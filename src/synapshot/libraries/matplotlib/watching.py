"""Hearing of each figure that is saved, shown or left open, and waiting for no window."""

import contextlib
import functools
import importlib
import os
import sys
from collections.abc import Callable
from typing import Any

from synapshot.libraries import plots

_WITHOUT_WINDOWS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")


def watch_figures(module: Any) -> None:
    """`module` is `matplotlib.figure`."""
    from matplotlib import artist, backend_bases, contour

    from synapshot.libraries.matplotlib import artists

    def note_birth(made: Any, *_: Any, **__: Any) -> None:
        artists.born[made] = plots.moment()

    def note_field(made: Any, _: Any, *args: Any, levels: Any = None, **__: Any) -> None:
        if type(made) is not contour.ContourSet:  # which is given the curves themselves
            artists.contoured[made] = artists.given_to_contour(args, levels)

    _after(artist.Artist, "__init__", note_birth)
    _after(contour.ContourSet, "__init__", note_field)
    _after(backend_bases.FigureCanvasBase, "print_figure", _saved)
    _after(module.Figure, "show", lambda figure, *_, **__: _tell("shown", figure))
    plots.at_end.append(functools.partial(_tell_of_all, "left open"))


def never_wait(pyplot: Any, is_unattended: Callable[[], bool]) -> None:
    show, events = pyplot.show, importlib.import_module("matplotlib._blocking_input")
    wait = events.blocking_input_loop

    @functools.wraps(show)
    def shown(*args: Any, block: bool | None = None, **kwargs: Any) -> Any:
        blocks = not pyplot.isinteractive() if block is None else block
        closes = blocks and _has_windows(pyplot)
        _tell_of_all("shown", closes)
        if not is_unattended():
            return show(*args, **kwargs, **({} if block is None else {"block": block}))
        if closes:
            pyplot.close("all")  # as the user would have, to go on
        return None

    pyplot.show = shown
    vars(events)["blocking_input_loop"] = lambda *args: None if is_unattended() else wait(*args)


def _has_windows(pyplot: Any) -> bool:
    if plots.WINDOWS in os.environ:
        return os.environ[plots.WINDOWS] == "1"
    return pyplot.get_backend().lower() not in _WITHOUT_WINDOWS


def _after(owner: type, name: str, action: Callable[..., None]) -> None:
    """Whatever goes wrong in `action` must not end the user's program."""
    original = getattr(owner, name)

    @functools.wraps(original)
    def method(*args: Any, **kwargs: Any) -> Any:
        result = original(*args, **kwargs)
        with contextlib.suppress(Exception):
            action(*args, **kwargs)
        return result

    setattr(owner, name, method)


def _saved(canvas: Any, filename: Any, *_: Any, format: str | None = None, **__: Any) -> None:
    is_page = type(filename).__name__ == "PdfPages"
    if is_page:
        filename = getattr(filename, "_filename", None) or filename._file.fh
    elif isinstance(filename, str | os.PathLike):
        filename = os.fspath(filename)
        if not format and not os.path.splitext(filename)[1][1:]:
            filename = f"{filename.rstrip('.')}.{canvas.get_default_filetype()}"
    _tell("saved", canvas.figure, destination=filename, is_page=is_page)


def _tell_of_all(how: plots.How, closes: bool = False) -> None:
    if helpers := sys.modules.get("matplotlib._pylab_helpers"):
        for manager in sorted(helpers.Gcf.get_all_fig_managers(), key=lambda one: one.num):
            _tell(how, manager.canvas.figure, closes=closes)


def _tell(how: plots.How, figure: Any, **more: Any) -> None:
    from synapshot.libraries.matplotlib import artists

    def read(since: int) -> plots.Figure:
        try:
            return artists.read(figure, since)
        except Exception as error:
            return plots.Figure([], [""], "", [f"data ({type(error).__name__}: {error})"])

    plots.tell(plots.Plot(how, artists.born.get(figure, 0), read, **more))
