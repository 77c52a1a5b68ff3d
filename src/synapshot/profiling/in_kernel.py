"""Profiling one cell inside a running Jupyter kernel, whose variables it needs."""

import dataclasses
import tempfile
from pathlib import Path
from typing import Any

from synapshot.calls import crew
from synapshot.calls.interceptor import Interceptor
from synapshot.loading import jupyter
from synapshot.profiling import advice, flame, ranking, timeline
from synapshot.profiling.holders import Holders
from synapshot.profiling.passes import Job
from synapshot.profiling.sampler import Sampling
from synapshot.project.finding import find_project
from synapshot.project.layout import LEGACY
from synapshot.project.settings import Workload
from synapshot.project.targets import Target


def profile(shell: Any, cell: str) -> tuple[dict[str, Any], Any, BaseException | None]:
    """The profile, the cell's value and its exception. The cell is run once, for real."""
    source, name = jupyter.cached(shell, cell)
    project = jupyter.with_cells(shell, find_project())
    notebook = project.notebook
    value, error, script = None, None, Path(notebook).stem
    with tempfile.TemporaryDirectory() as folder:
        sampling = (interceptor := Interceptor(project)).add(
            Sampling(Path(folder), project.owns, lambda facts: vars(facts).update(script=script))
        )
        crew.equip_forks(interceptor, Path(folder))
        try:
            with sampling.running():
                value = jupyter.run_cell(source, name, shell.user_ns)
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
