"""The cells of a notebook that is open, in its running kernel."""

import ast
import os
import sys
from pathlib import Path
from typing import Any

from synapshot.project.layout import Project

_NAMES = ("__vsc_ipynb_file__", "__session__")  # where VS Code and Jupyter keep the notebook's path


class WithCells(Project):
    """IPython gives each cell a file name of its own."""

    notebook: str
    cells: dict[str, int]

    def owns(self, file: str | Path | None) -> bool:
        return file in self.cells or super().owns(file)

    def shown(self, path: str | Path) -> str:
        return self.notebook if path in self.cells else super().shown(path)

    def cell(self, file: str | Path, line: int) -> tuple[int | None, int]:
        return self.cells.get(str(file)), line


def shell() -> Any:
    """IPython's, if this process has one."""
    return ipython.get_ipython() if (ipython := sys.modules.get("IPython")) else None


def with_cells(shell: Any, project: Project) -> WithCells:
    given = next(filter(None, (shell.user_ns.get(key) for key in _NAMES)), "")
    made = WithCells(*project)
    made.notebook = os.path.basename(given or os.getenv("JPY_SESSION_NAME", "")) or "NOTEBOOK.ipynb"
    made.cells = shell.compile._filename_map
    return made


def cached(shell: Any, cell: str) -> tuple[str, str]:
    """The source of what follows a cell's magic, and the name that IPython now has it under."""
    source = "#\n" + shell.transform_cell(cell)  # the magic has the first line
    return source, shell.compile.cache(source, max(shell.compile._filename_map.values(), default=1))


def run_cell(source: str, name: str, scope: dict[str, Any]) -> Any:
    tree = ast.parse(source, name)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, name, "exec"), scope)
    if isinstance(last, ast.Expr):
        return eval(compile(ast.Expression(last.value), name, "eval"), scope)
    return None
