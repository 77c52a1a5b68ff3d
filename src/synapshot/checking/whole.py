"""Holding a ported program's output, files, figures and exit status to the legacy program's."""

import dataclasses
import filecmp
import functools
import os
from collections.abc import Callable, Sequence

from synapshot.checking import hints
from synapshot.checking.endings import Ending, effects_of, is_huge, run_swapped, written
from synapshot.checking.verdicts import CONSISTENT, Verdict, summary
from synapshot.comparing import pictures
from synapshot.comparing.differences import Cause, Difference, largest, unchecked_of, verdict_of
from synapshot.comparing.effects import Outputs
from synapshot.comparing.outcomes import judge_pairs
from synapshot.comparing.pictures import Picture
from synapshot.comparing.tolerance import Tolerance, tolerance_for
from synapshot.errors import RunFailed
from synapshot.processes import rounding
from synapshot.processes.disk.overlay import Overlay
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.processes.stage import CONCURRENT, Stage
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.snapshots.model import Effects

_COARSE = 1e-7
_IN_ANY_ORDER = "the order of lines, which the program's workers or threads give as they finish"


class WholeRuns:
    """The further runs of one program. The legacy code's are made only when needed, and once."""

    def __init__(
        self, project: Project, runs: Runs, target: Target, progress: Callable[[str], None]
    ) -> None:
        self.project, self.runs, self.target, self.progress = project, runs, target, progress
        self.rounded = functools.cache(self._rounded)

    def run(
        self,
        backend: str,
        why: str,
        skewed: bool = False,
        rounded: tuple[tuple[str, ...], rounding.Direction] = ((), "up"),
        ranks: int | None = None,
    ) -> Ending:
        self.progress(f"running the program {why}, with its writes thrown away")
        return self.on(self.runs.stage(skewed=skewed), backend, rounded, ranks)

    def on(
        self,
        stage: Stage,
        backend: str,
        rounded: tuple[tuple[str, ...], rounding.Direction] = ((), "up"),
        ranks: int | None = None,
    ) -> Ending:
        env = environment(self.project, backend)
        job = self.project, self.target, backend, *rounded
        try:
            done = self.runs.timed(stage, env, run_swapped, *job, quiet=not stage.real, ranks=ranks)
        except RunFailed as error:
            return Ending(stage, -1, str(error))
        return Ending(stage, done.result.status, "", done.result, done.seconds)

    @functools.cached_property
    def echo(self) -> Ending:
        return self.run(LEGACY, "again on the legacy code, to see what it does not repeat", True)

    def _rounded(self, units: tuple[str, ...]) -> list[Ending]:
        why = "again on the legacy code, to see what rounding moves"
        return [self.run(LEGACY, why, rounded=(units, way)) for way in rounding.DIRECTIONS]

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
        unchecked = list(unchecked_of(found))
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
            error = largest(difference.error for difference in found)
            return Verdict("identical" if same else "close", "", tuple(unchecked), error=error)
        lines = summary(failures)
        if terms := hints.exemptions(failures):
            lines.append(hints.declaration(backend, None, terms))
        return Verdict(
            "differs",
            "\n".join(lines),
            tuple(unchecked),
            figures=self.drawn(failures, legacy, ported),
        )

    def drawn(self, failures: list[Difference], legacy: Ending, ported: Ending) -> list[Picture]:
        if not any(failure.figure for failure in failures):
            return []
        paths = written([legacy.stage, ported.stage], self.project.root)
        old, new = (effects_of(ending, paths) for ending in (legacy, ported))
        return pictures.of(failures, old, new, str(self.project.root))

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
        paths = written([ending.stage for ending in endings], self.project.root)
        unknown = self.unknown_before(legacy, ported, paths)
        paths -= unknown
        huge = [path for path in paths if any(is_huge(e.stage.after.locate(path)) for e in endings)]
        each = (effects_of(ending, paths - set(huge)) for ending in endings)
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
    if missing := [f for f in failures if f.is_of_kind or f.cause is Cause.UNWRITTEN]:
        return Verdict("differs", "\n".join(summary(missing)))
    places = ", ".join(list(dict.fromkeys(failure.where for failure in failures))[:4])
    return Verdict(CONSISTENT, "", (f"the whole run's {places}, which other draws change",))


def _sorted(effects: Effects) -> Effects:
    def lines(data: bytes) -> bytes:
        return data if b"\0" in data else b"".join(sorted(data.splitlines(keepends=True)))

    printed = {name: lines(data) for name, data in effects.printed.items()}
    files = {name: data and lines(data) for name, data in effects.files.items()}
    return dataclasses.replace(effects, printed=printed, files=files)


def _is_copy(place: str, path: str) -> bool:
    return os.path.isfile(place) and filecmp.cmp(place, path, shallow=False)
