"""What Jupyter does around a notebook's cells."""

import ast
import builtins
import functools
import os
import re
import sys
from typing import Any

from synapshot.libraries import importing
from synapshot.project.loops import located
from synapshot.project.notebooks import Notebook

_NOT_DATA = r" at 0x|^\[?<|^\[?Text\("


def as_program(tree: ast.Module, notebook: Notebook) -> None:
    """Each cell ends as in Jupyter, and may hold what only the top of a file could."""
    lines, body = notebook.text.split("\n"), list[ast.stmt]()
    last = {notebook.locate(node.lineno)[0]: node for node in tree.body}.values()
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module == "__future__":
            body.insert(0, node)
        elif not isinstance(node, ast.Global):
            body.append(node)
        if node in last:
            (end,) = located("__synapshot__.end_cell(None)", node)
            rest = lines[(node.end_lineno or 0) - 1].encode()[node.end_col_offset :]
            if isinstance(node, ast.Expr) and not rest.lstrip().startswith(b";"):
                node.value = ast.Call(end.value.func, [node.value], [])  # type: ignore[attr-defined]
            else:
                body.append(end)
    tree.body = body


def enter(path: str, notebook: Notebook) -> None:
    import linecache

    linecache.cache[path] = len(notebook.text), None, notebook.text.splitlines(True), path
    vars(builtins).update(display=_display, get_ipython=_Shell)
    os.environ["MPLBACKEND"] = "agg"
    importing.once_imported("matplotlib.pyplot", _plot_inline)


def end_cell(value: Any) -> None:
    if value is not None:
        vars(builtins)["_"] = value
        _display(value)
    _close_figures()


def _display(*values: Any, **_: Any) -> None:
    """Data is output, which a port must repeat. A plot's handle is not."""
    for value in values:
        if not re.search(_NOT_DATA, text := repr(value)):
            print(text)


def _close_figures(*_: Any, **__: Any) -> None:
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        for number in pyplot.get_fignums():
            pyplot.figure(number).show(warn=False)  # as Jupyter would
        pyplot.close("all")


def _plot_inline(pyplot: Any) -> None:
    @functools.wraps(pyplot.show)
    def show(*_: Any, **__: Any) -> None:
        _close_figures()

    pyplot.show = show


def load_extension(name: str) -> None:
    """One that only serves Jupyter's front end is often missing here, and is not needed."""
    try:
        _ipython().extension_manager.load_extension(name)
    except ModuleNotFoundError as error:
        if error.name != name.partition(".")[0]:
            raise
        print(f"synapshot: %load_ext {name} is left out: it is not installed", file=sys.stderr)


class _Shell:
    """Stands for IPython's, which is started only for a magic that needs it."""

    def system(self, command: str) -> None:
        import subprocess

        if "{" in command or "$" in command:
            command = _ipython().var_expand(command, depth=1)
        sys.stdout.flush()
        subprocess.run(command, shell=True, check=False)

    def __getattr__(self, name: str) -> Any:
        return getattr(_ipython(), name)


@functools.cache
def _ipython() -> Any:
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    main, config = sys.modules["__main__"], Config({"HistoryManager": {"enabled": False}})
    before = dict(vars(main))
    shell = InteractiveShell.instance(user_module=main, config=config)
    vars(main).update(before)
    return shell
