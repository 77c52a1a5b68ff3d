"""Holding a ported program's output, files and exit status to the legacy program's."""

import filecmp
import functools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from synapshot.calls import crew
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.calls.swap import with_swap
from synapshot.checking import hints
from synapshot.checking.verdicts import CONSISTENT, Verdict, summary, was_blocked
from synapshot.comparing.differences import Cause, Difference, verdict_of
from synapshot.comparing.effects import Outputs
from synapshot.comparing.outcomes import judge_pairs
from synapshot.comparing.tolerance import Tolerance, tolerance_for
from synapshot.errors import RunFailed
from synapshot.processes import rounding
from synapshot.processes.disk import journal
from synapshot.processes.disk.overlay import Overlay
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.processes.stage import CONCURRENT, STARTED, Stage
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.snapshots.model import Effects

_COARSE = 1e-7
_IN_ANY_ORDER = "the order of lines, which the program's workers or threads give as they finish"


@dataclass(frozen=True)
class Ending:
    stage: Stage
    status: int
    crash: str = ""

    @property
    def was_hindered(self) -> bool:
        """Whether it failed for want of its terminal, or of a write that cannot be contained."""
        said = self.stage.noted("stderr").decode(errors="replace")
        return bool(self.status) and (was_blocked(said) or "EOFError" in said)

    @property
    def last_words(self) -> str:
        lines = self.stage.noted("stderr").decode(errors="replace").strip().splitlines()
        return self.crash or (lines[-1] if lines else "")


class WholeRuns:
    """The further runs of one program. The legacy code's are made only when needed, and once."""

    def __init__(
        self, project: Project, runs: Runs, target: Target, progress: Callable[[str], None]
    ) -> None:
        self.project, self.runs, self.target, self.progress = project, runs, target, progress
        self.rounded = functools.cache(self._rounded)

    def run(self, backend: str, why: str, skewed: bool = False, *rounded: Any) -> Ending:
        self.progress(f"running the program again {why}, with its writes thrown away")
        stage, env = self.runs.stage(skewed=skewed), environment(self.project, backend)
        try:
            return Ending(
                stage,
                self.runs.run(
                    stage, env, run_swapped, self.project, self.target, backend, *rounded
                ),
            )
        except RunFailed as error:
            return Ending(stage, -1, str(error))

    @functools.cached_property
    def echo(self) -> Ending:
        return self.run(LEGACY, "on the legacy code, to see what it does not repeat", True)

    def _rounded(self, units: tuple[str, ...]) -> list[Ending]:
        why = "on the legacy code, to see what rounding moves"
        return [self.run(LEGACY, why, False, units, direction) for direction in ("up", "down")]

    def judge(
        self,
        legacy: Ending,
        ported: Ending,
        backend: str,
        units: Sequence[str],
        exact: bool,
        bits: int,
    ) -> Verdict:
        """`exact` says that each call that was compared gave the same bits."""
        if legacy.status != ported.status:
            return self.statuses(legacy, ported)
        tolerance = tolerance_for(self.project, backend, *units)

        def compared(echoes: list[Ending], rounded: list[Ending]) -> list[Difference]:
            found = self.differences(legacy, ported, tolerance, bits, echoes, rounded, False)
            if ported.stage.noted(CONCURRENT) and any(d.problem for d in found):
                unordered = self.differences(legacy, ported, tolerance, bits, echoes, rounded, True)
                if verdict_of(found) == "differs" or verdict_of(unordered) == "differs":
                    return [*unordered, Difference("", _IN_ANY_ORDER, Cause.LEFT_OUT)]
            return found

        if verdict_of(found := compared([], [])) == "differs":
            found = compared([self.echo], [])
        is_statistical = any(tolerance_for(self.project, backend, u).statistical for u in units)
        if verdict_of(found) == "differs" and is_statistical:
            return _by_chance([difference for difference in found if difference.fails])
        if verdict_of(found) == "differs" and not exact:
            found = compared([self.echo], self.rounded(tuple(sorted(units))))
        unchecked = [d.problem or "" for d in found if d.cause is Cause.LEFT_OUT]
        failures = [difference for difference in found if difference.fails]
        if (
            not exact
            and (given := tolerance.declared)
            and (
                given.precision or max(given.rtol or 0, given.atol or 0, given.rms or 0) >= _COARSE
            )
        ):
            why = "which differ, as the error that is declared for each call may add up"
            unchecked += [f"the numbers in {f.where}, {why}" for f in failures if f.suspects]
            failures = [failure for failure in failures if not failure.suspects]
        if not failures:
            same = not unchecked and verdict_of(found) == "identical"
            return Verdict("identical" if same else "close", "", tuple(unchecked))
        lines = summary(failures)
        if terms := hints.exemptions(failures):
            lines.append(hints.declaration(backend, None, terms))
        return Verdict("differs", "\n".join(lines), tuple(unchecked))

    def statuses(self, legacy: Ending, ported: Ending) -> Verdict:
        again = legacy if ported.stage.real else ported
        if again.was_hindered and (again is legacy or self.echo.status):
            return Verdict(
                "skipped",
                "",
                (f"the whole run, which needs its terminal or its writes ({again.last_words})",),
            )
        words = "\n".join(filter(None, [(ported if ported.status else legacy).last_words]))
        return Verdict(
            "differs",
            f"exit status: expected {legacy.status}, got {ported.status}\n{words}".strip(),
        )

    def unknown_before(self, legacy: Ending, ported: Ending, paths: set[str]) -> set[str]:
        """Files that differ, and that a later run could not find as the real one found them."""
        past = ported.stage.before
        if not (ported.stage.real and isinstance(past, Overlay)):
            return set()
        unseen = (path for path in paths if past.locate(path) == path and os.path.isfile(path))
        changed = (path for path in unseen if os.stat(path).st_ctime >= self.runs.began)
        return {path for path in changed if not _is_copy(legacy.stage.after.locate(path), path)}

    def differences(
        self,
        legacy: Ending,
        ported: Ending,
        tolerance: Tolerance,
        bits: int,
        echoes: list[Ending],
        rounded: list[Ending],
        in_any_order: bool,
    ) -> list[Difference]:
        echoes, rounded = (
            [e for e in some if e.status == legacy.status] for some in (echoes, rounded)
        )
        endings = [legacy, ported, *echoes, *rounded]
        paths = _written([ending.stage for ending in endings], self.project.root)
        unknown = self.unknown_before(legacy, ported, paths)
        paths -= unknown
        huge = [
            path for path in paths if any(_is_huge(e.stage.after.locate(path)) for e in endings)
        ]
        each = (_effects(ending, paths - set(huge)) for ending in endings)
        expected, actual, *others = map(_sorted, each) if in_any_order else each
        outputs = Outputs(
            expected,
            tolerance,
            str(self.project.root),
            others[: len(echoes)],
            others[len(echoes) :],
            bits,
        )
        found = judge_pairs(outputs.against(actual), tolerance)
        for path in sorted(unknown):
            why = "which the real run changed through a C library or another program"
            found.append(Difference("", f"{self.project.shown(path)}, {why}", Cause.LEFT_OUT))
        for path in huge:
            places = [ending.stage.after.locate(path) for ending in (legacy, ported)]
            if not all(map(os.path.isfile, places)):
                found.append(
                    Difference(
                        f"file `{self.project.shown(path)}`", "only one of the runs leaves it"
                    )
                )
            elif not filecmp.cmp(places[0], places[1], shallow=False):
                problem = f"{self.project.shown(path)}, which differs, and is too large to read"
                found.append(Difference("", problem, Cause.LEFT_OUT))
        return found


def _by_chance(failures: list[Difference]) -> Verdict:
    """One run of each shows nothing of a distribution, but both must leave the same files."""
    if missing := [f for f in failures if f.is_of_kind or (f.problem or "").endswith("it alone")]:
        return Verdict("differs", "\n".join(summary(missing)))
    places = ", ".join(list(dict.fromkeys(failure.where for failure in failures))[:4])
    return Verdict(CONSISTENT, "", (f"the whole run's {places}, which other draws change",))


class _Rounding(Listener):
    deaf_to = "all"

    def __init__(self, units: tuple[str, ...], direction: rounding.Direction) -> None:
        self.units, self.direction = units, direction

    def wants(self, unit: str) -> bool:
        return unit in self.units

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        with rounding.directed(self.direction):
            return site.proceed(*args, **kwargs)


def run_swapped(
    project: Project,
    target: Target,
    backend: str,
    units: tuple[str, ...] = (),
    direction: rounding.Direction = "up",
) -> int:
    return crew.run(crew.equip(_rounding, project, backend, units, direction), target)


def _rounding(
    project: Project, backend: str, units: tuple[str, ...], direction: rounding.Direction
) -> Interceptor:
    (interceptor := with_swap(project, backend)).add(_Rounding(units, direction))
    interceptor.loader.named |= {unit.partition(":")[0] for unit in units}
    return interceptor


def _written(stages: list[Stage], root: Path) -> set[str]:
    views = [stages[0].before, *(stage.after for stage in stages)]
    tops = {path for view in views if isinstance(view, Overlay) for path in view.touched()}
    paths = {
        path
        for view in views
        for top in tops
        for path in view.walk(top)
        if os.path.isfile(view.locate(path))
    }
    return {path for path in paths if not (journal.is_cache(path) or _is_pytests(path, root))}


def _is_pytests(path: str, root: Path) -> bool:
    """A temporary folder that pytest gave the program, and that the project is not in."""
    return "/pytest-of-" in path and not Path(path).is_relative_to(root)


def _sorted(effects: Effects) -> Effects:
    def lines(data: bytes) -> bytes:
        return data if b"\0" in data else b"".join(sorted(data.splitlines(keepends=True)))

    printed = {name: lines(data) for name, data in effects.printed.items()}
    files = {name: data and lines(data) for name, data in effects.files.items()}
    return Effects(printed, files, effects.unseen)


def _is_copy(place: str, path: str) -> bool:
    return os.path.isfile(place) and filecmp.cmp(place, path, shallow=False)


def _is_huge(place: str) -> bool:
    return os.path.isfile(place) and os.path.getsize(place) > journal.MAX_FILE_BYTES


def _effects(ending: Ending, paths: set[str]) -> Effects:
    stage, files = ending.stage, dict[str, bytes | None]()
    for path in sorted(paths):
        if os.path.isfile(place := stage.after.locate(path)):
            files[path] = journal.content(place)
        elif stage.before.exists(path):
            files[path] = None
    # A traceback names lines of the code, which a port changes.
    printed = {
        name: stage.noted(name) for name in ("stdout", "stderr")[: 1 if ending.status else 2]
    }
    started = dict.fromkeys(os.fsdecode(stage.noted(STARTED)).split("\0")[:-1])
    return Effects(printed, files, tuple(map(journal.unseen_program, list(started)[:3])))
