"""Profiling one cell inside a running Jupyter kernel, whose variables it needs."""

import ast
import dataclasses
import os
import tempfile
from pathlib import Path
from typing import Any

from synapshot.calls import crew
from synapshot.calls.interceptor import Interceptor
from synapshot.profiling import advice, flame, ranking, timeline
from synapshot.profiling.holders import Holders
from synapshot.profiling.passes import Job
from synapshot.profiling.sampler import Sampling
from synapshot.project.finding import find_project
from synapshot.project.layout import LEGACY, Project
from synapshot.project.settings import Workload
from synapshot.project.targets import Target

_NAMES = ("__vsc_ipynb_file__", "__session__")  # where VS Code and Jupyter keep the notebook's path


class _WithCells(Project):
    """IPython gives each cell a file name of its own."""

    notebook: str
    cells: dict[str, int]

    def owns(self, file: str | Path | None) -> bool:
        return file in self.cells or super().owns(file)

    def shown(self, path: str | Path) -> str:
        return self.notebook if path in self.cells else super().shown(path)

    def cell(self, file: str | Path, line: int) -> tuple[int | None, int]:
        return self.cells.get(str(file)), line


def profile(shell: Any, cell: str) -> tuple[dict[str, Any], Any, BaseException | None]:
    """The profile, the cell's value and its exception. The cell is run once, for real."""
    source = "#\n" + shell.transform_cell(cell)  # the magic has the first line
    name = shell.compile.cache(source, max(shell.compile._filename_map.values(), default=1))
    given = next(filter(None, (shell.user_ns.get(key) for key in _NAMES)), "")
    notebook = os.path.basename(given or os.getenv("JPY_SESSION_NAME", "")) or "NOTEBOOK.ipynb"
    project = _WithCells(*find_project())
    project.notebook, project.cells = notebook, shell.compile._filename_map
    value, error, script = None, None, Path(notebook).stem
    with tempfile.TemporaryDirectory() as folder:
        sampling = (interceptor := Interceptor(project)).add(
            Sampling(Path(folder), project.owns, lambda facts: vars(facts).update(script=script))
        )
        crew.equip_forks(interceptor, Path(folder))
        try:
            with sampling.running():
                value = run_cell(ast.parse(source, name), name, shell.user_ns)
        except BaseException as raised:
            error = raised
        crew.gather()
        sampled = timeline.read(Path(folder), project.owns)
    charged = list(ranking.charges(project, sampled))
    rows, holders = ranking.rank(project, charged, script), Holders(project, charged, script)
    job = Job(
        project, Target(Workload(notebook, [notebook]), [notebook], Path.cwd(), notebook), LEGACY
    )
    for row in rows:
        holders.annotate(row)
        row.next_step = advice.next_step(row, job, holders)
        if row.cell and row.kind == "compute" and not (row.unit or row.library or row.kernel):
            row.next_step = f"Snapshot its loop: synapshot record --top 1 {job.target.as_typed}"
        row.file = project.shown(row.file) if row.file else ""
    result = {
        "steady_seconds": sum(row.seconds for row in rows if not row.startup),
        "startup_seconds": sum(row.seconds for row in rows if row.startup),
        "bottlenecks": [dataclasses.asdict(row) for row in rows],
        "functions": [dataclasses.asdict(holder) for holder in holders.ranked()],
        "conclusion": advice.conclude(rows, holders, ended=error is None)[1],
        "flame": flame.tree(flame.paths(project, charged, script, {})),
    }
    return result, value, error


def run_cell(tree: ast.Module, name: str, scope: dict[str, Any]) -> Any:
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, name, "exec"), scope)
    return (
        eval(compile(ast.Expression(last.value), name, "eval"), scope)
        if isinstance(last, ast.Expr)
        else None
    )
