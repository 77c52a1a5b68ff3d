"""`synapshot history`: one program at each of several commits, all timed here and now, in turn."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from synapshot.checking.whole import WholeRuns
from synapshot.errors import RunFailed, UsageError
from synapshot.processes import lifetime
from synapshot.processes.runs import Runs, Start, discard
from synapshot.project import checkouts, commits
from synapshot.project.commits import Commit
from synapshot.project.finding import find_project
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.snapshots import commands
from synapshot.snapshots.model import Command
from synapshot.timing import slowdowns
from synapshot.timing.compare import Comparison
from synapshot.timing.plain import PlainRuns
from synapshot.timing.rows import Row
from synapshot.timing.verifying import Verifier

_TO_CONFIRM = 2  # more runs of the commits on either side of a slowdown
_BUDGET = 1e9  # seconds, so that no run is cut short


@dataclass
class Point:
    commit: Commit
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, list[float]] = field(default_factory=dict)  # by backend, if it is verified

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


class _Checkout:
    """Of one commit. Raises UsageError if the program is not in it."""

    def __init__(self, point: Point, root: Path, command: Command, path: list[str]) -> None:
        self.point, self.path = point, path
        self.project = find_project(root)
        self.target = commands.target_of(self.project, command)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """So that a package which is installed from the repository is this commit's."""
        earlier = os.environ.copy()
        if self.path:
            rest = filter(None, [earlier.get("PYTHONPATH")])
            os.environ["PYTHONPATH"] = os.pathsep.join([*self.path, *rest])
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(earlier)

    def prepare(self, start: Start, backends: tuple[str, ...]) -> None:
        """Runs it once, and verifies its ports as `compare` does."""
        runs = Runs(self.project)
        runs.start = start
        self.whole = WholeRuns(self.project, runs, self.target, lambda _: None)
        self.plain = PlainRuns(self.project, runs, self.target)
        self.first = self.whole.run(LEGACY, "")
        if self.first.status:
            self.point.note(f"the program fails: {self.first.last_words}")
            return
        self.point.seconds[LEGACY] = []
        names = backends or self.target.workload.backends or self.project.backends()
        if known := [name for name in names if self.project.has_backend(name)]:
            for row in self.compared(known):
                self.admit(row)

    def compared(self, backends: list[str]) -> list[Row]:
        verifier = Verifier(self.project)
        with contextlib.closing(verifier.checker):
            try:
                rows = Comparison(verifier, self.target, backends, _BUDGET, lambda _: None).measure(
                    1
                )
            except RunFailed as error:
                self.point.note(str(error).partition("\n")[0])
                return []
        return [row for row in rows if row.backend != LEGACY and not row.simulated]

    def admit(self, row: Row) -> None:
        if not row.verified:
            why = row.detail.partition("\n")[0]
            self.point.note(f"{row.backend} is not verified: {why}")
        elif row.stale:
            self.point.note(f"{row.backend} is stale: {row.stale[0]}")
        elif not row.ranks:
            self.point.seconds[row.backend] = []

    def time_plainly(self, backend: str) -> float | None:
        """None if it fails, or if the plain command's writes cannot be contained."""
        row = Row(self.target.name, self.target.size, backend)
        return self.plain.seconds(row, self.first.stage, self.first.seconds)

    def time_in_the_harness(self, backend: str) -> float | None:
        ending = self.whole.run(backend, "")
        discard(ending.stage)
        if ending.status:
            self.point.note(f"a run on {backend} failed: {ending.last_words}")
        return None if ending.status else ending.seconds


class History:
    def __init__(
        self, project: Project, target: Target, count: int, progress: Callable[[str], None]
    ) -> None:
        self.project, self.command = project, commands.of(project, target)
        self.progress = lambda text: progress(f"{target.label}: {text}")
        try:
            self.top = commits.top_of(project.root)
            self.points = [Point(commit) for commit in commits.latest(project.root, count)]
        except UsageError as error:
            raise UsageError(f"`history` needs a git repository with commits ({error})") from None
        self.ready: dict[int, _Checkout] = {}
        self.as_typed = True  # whether the runs are the plain commands, with no harness round them

    def measure(self, backends: tuple[str, ...], repeats: int) -> None:
        """Fills the points, as far as it gets."""
        start = Start.new()._replace(stdin=b"")
        with lifetime.throwaway(Path(tempfile.gettempdir())) as folder:
            for place, point in enumerate(self.points):
                self.progress(f"checking out and verifying {point.commit.commit or 'your changes'}")
                try:
                    checkout = self.checked_out(point, folder.resolve() / str(place))
                    with checkout.entered():
                        checkout.prepare(start, backends)
                    self.ready[place] = checkout
                except UsageError as error:
                    point.seconds.clear()
                    point.note(str(error).partition("\n")[0])
            for number in range(repeats):
                self.progress(f"timing each commit, run {number + 1} of {repeats}")
                self.time(set(self.ready))
            found = (one for own in self.slowdowns().values() for one in own)
            if suspects := {place for one in found for place in (one.since, one.at)}:
                self.progress("timing the commits round each slowdown again")
                for _ in range(_TO_CONFIRM):
                    self.time(suspects)

    def checked_out(self, point: Point, folder: Path) -> _Checkout:
        folder.mkdir()
        checkouts.export(self.top, point.commit.commit, folder)
        root = folder / self.project.root.relative_to(self.top)
        return _Checkout(point, root, self.command, checkouts.import_path(self.top, folder))

    def time(self, places: set[int]) -> None:
        for checkout in (self.ready[place] for place in sorted(places)):
            for backend, runs in checkout.point.seconds.items():
                with checkout.entered():
                    plain = checkout.time_plainly(backend) if self.as_typed else None
                    seconds = plain or checkout.time_in_the_harness(backend)
                if seconds and self.as_typed and not plain:
                    self.start_again_in_the_harness()
                    return
                if seconds:
                    runs.append(seconds)

    def start_again_in_the_harness(self) -> None:
        """Loading it takes time, so either every commit is timed in it or none is."""
        self.as_typed = False
        for point in self.points:
            point.seconds = {backend: [] for backend in point.seconds}
        self.time(set(self.ready))

    @property
    def backends(self) -> list[str]:
        timed = {name for point in self.points for name, runs in point.seconds.items() if runs}
        return sorted(timed, key=lambda name: (name != LEGACY, name))

    def slowdowns(self) -> dict[str, list[slowdowns.Slowdown]]:
        return {
            backend: list(slowdowns.find([p.seconds.get(backend, []) for p in self.points]))
            for backend in self.backends
        }
