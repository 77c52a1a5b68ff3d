"""Timing the commands that a user types: `python script.py`, and `synapshot run` before it."""

from pathlib import Path

from synapshot.processes import variables
from synapshot.processes.containing import landlock
from synapshot.processes.disk import journal
from synapshot.processes.disk.overlay import Overlay
from synapshot.processes.runs import Runs
from synapshot.processes.stage import Stage
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.timing.rows import Row

_SHORT = 3.0  # seconds. In a longer run, filling the caches of `run` hardly shows.


class PlainRuns:
    def __init__(self, project: Project, runs: Runs, target: Target) -> None:
        self.project, self.runs, self.target = project, runs, target
        self.warm, self.failed = {LEGACY}, set[str]()

    def seconds(self, row: Row, harnessed: Stage, expected: float) -> float | None:
        """None where only a run under the harness is possible, or safe. That one came first."""
        project, target, backend = self.project, self.target, row.backend
        if not row.passing or row.ranks or project.limits or self.failed & {LEGACY, backend}:
            return None
        if not landlock.is_available() and _wrote_outside(harnessed, project.root):
            return None
        env = {variables.TRIAL: str(project.stage)} if project.stage else {}
        words = ["-P", "-m", "synapshot", "run", "--backend", backend, "--", *target.argv]
        if backend == LEGACY and not target.notebook:
            words = target.argv
        patience = project.settings.timeout + 10 * expected
        if backend not in self.warm and expected < _SHORT:
            self.runs.plain(words, target.cwd, env, patience)
            self.warm.add(backend)
        if (found := self.runs.plain(words, target.cwd, env, patience)) is None:
            self.failed.add(backend)
        return found


def _wrote_outside(stage: Stage, root: Path) -> bool:
    paths = stage.after.touched() if isinstance(stage.after, Overlay) else ()
    return any(not (Path(path).is_relative_to(root) or journal.is_cache(path)) for path in paths)
