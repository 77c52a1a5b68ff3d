"""Running a pinned result's program again, and holding that to the pin."""

import dataclasses
import functools
import hashlib
import os
import threading
from collections.abc import Callable
from pathlib import Path

from synapshot.checking import changes, endings, hints
from synapshot.checking.endings import Ending
from synapshot.checking.findings import Finding, finding_of
from synapshot.checking.repeating import FELL_BACK, NOTHING_SHOWN
from synapshot.checking.verdicts import Verdict, summary
from synapshot.checking.whole import WholeRuns
from synapshot.comparing import pictures
from synapshot.comparing.arrays import largest_error
from synapshot.comparing.differences import Difference, largest, unchecked_of, verdict_of
from synapshot.comparing.effects import Outputs
from synapshot.comparing.outcomes import judge_pairs
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import Skipped, Stale, UsageError
from synapshot.processes.runs import Runs, Start, discard
from synapshot.processes.stage import SEEDS
from synapshot.project import syntax
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import may_have_ports
from synapshot.project.source import parse_file
from synapshot.project.targets import Target
from synapshot.snapshots import bundles, commands, pins
from synapshot.snapshots.model import Effects
from synapshot.snapshots.pins import Pin

NO_PORT_CALLED = "the program calls no unit that it has a port of"
_ROOT = b"<project>"
_PATIENCE = 10  # times as long as the pinned run took, beside the `timeout` setting


class Reruns:
    def __init__(self, project: Project, progress: Callable[[str], None]) -> None:
        self.project, self.progress, self.lock = project, progress, threading.Lock()
        self.by_path: dict[Path, Rerun] = {}

    def of(self, path: Path) -> "Rerun":
        with self.lock:
            if path not in self.by_path:
                pin = pins.read(path, self.project.root)
                try:
                    target = commands.target_of(self.project, pin.command)
                except UsageError as error:
                    raise Stale(str(error)) from None
                self.by_path[path] = Rerun(
                    self.project, pin, target, lambda text: self.progress(f"{pin.unit}: {text}")
                )
        return self.by_path[path]

    def check(self, path: Path, backend: str, ranks: int | None) -> Finding:
        try:
            return self.of(path).check(backend, ranks)
        except UsageError as error:
            return Finding("error", str(error), unreadable=True)
        except Stale as error:
            advice = f"if its program is gone for good, delete {self.project.shown(path)}"
            return Finding("error", f"{error}\n{advice}", stale=True)
        except Skipped as error:
            return Finding("skipped", str(error))

    def cancel(self) -> None:
        for rerun in list(self.by_path.values()):
            rerun.runs.cancel()


class Rerun:
    """The legacy program runs once, however many backends are held to it."""

    def __init__(
        self, project: Project, pin: Pin, target: Target, progress: Callable[[str], None]
    ) -> None:
        self.project, self.pin, self.target, self.lock = project, pin, target, threading.Lock()
        start = Start(pin.entropy, pin.hash_seed, pin.seeds, pin.stdin, pin.windows)
        self.runs = Runs(project, pinned=start)
        self.runs.patience = project.settings.timeout + _PATIENCE * pin.seconds
        for path, content in sorted(pin.before.items()):
            if not (path.endswith("/") and os.path.isdir(path)):
                self.runs.past.put(path, content)
        self.whole = WholeRuns(project, self.runs, self.target, progress)

    def check(self, backend: str, ranks: int | None) -> Finding:
        with self.lock:
            finding = self.of_legacy if backend == LEGACY else self.of_port(backend, ranks)
            is_moved = not finding.passed and bool(self.change) and not self.of_legacy.passed
        if not is_moved or finding.verdict == "skipped":
            return dataclasses.replace(finding, changed=self.change * (backend == LEGACY))
        head, advice = f"since this was pinned, {self.change}", changes.advice(self.pin.unit)
        detail = f"{head}\n{finding.detail}\n{advice}"
        return dataclasses.replace(finding, detail=detail, changed=self.change)

    @functools.cached_property
    def change(self) -> str:
        project, pin = self.project, self.pin
        edited = [name for name, own in pin.code.items() if code_digest(project.path(name)) != own]
        edited += [
            name for name, own in pin.data.items() if data_digest(project.root / name) != own
        ]
        if self.target.argv != pin.command.words:
            edited.append("its command")
        if len(edited) > 1:
            return f"{edited[0]} and {len(edited) - 1} more have changed"
        return f"{edited[0]} has changed" if edited else ""

    @functools.cached_property
    def legacy(self) -> Ending:
        """A seed that no longer comes from the clock is no longer replaced."""
        ending = self.whole.run(LEGACY, "on the legacy code")
        if self.change and (seeds := self.pin.seeds):
            still = {n: seeds[n] for n in from_the_clock(ending, self.whole.echo) if n in seeds}
            if still != seeds:
                self.runs.start = self.runs.start._replace(seeds=still)
                del self.whole.echo
                ending = self.whole.run(LEGACY, "again with its own seeds")
        return ending

    @functools.cached_property
    def legacy_effects(self) -> Effects:
        return self.effects(self.legacy)

    def differences(self, effects: Effects, backend: str = LEGACY) -> list[Difference]:
        tolerance = tolerance_for(self.project, backend, self.pin.unit)
        outputs = Outputs(self.pin.effects, tolerance, str(self.project.root), self.pin.echoes)
        return judge_pairs(outputs.against(effects), tolerance)

    def effects(self, ending: Ending) -> Effects:
        return effects_of(self.project, ending, endings.written([ending.stage], self.project.root))

    @functools.cached_property
    def of_legacy(self) -> Finding:
        if self.legacy.status:
            return _failed(self.legacy)
        found = self.differences(self.legacy_effects)
        if not (failures := [difference for difference in found if difference.fails]):
            return finding_of(_passed(found))
        if not self.change and (excused := self.excused(failures)):
            return finding_of(excused)
        lines = summary(failures)
        if not self.change:
            lines += [f"the code and its data are as they were{self.other_versions()}"]
            lines += [changes.advice(self.pin.unit)]
            if terms := hints.exemptions(failures):
                lines.append(hints.declaration(LEGACY, self.pin.unit, terms))
        elif self.legacy.facts.machine != self.pin.machine:
            lines += [f"it was pinned on {self.pin.machine}, whose rounding may move it as well"]
        root = str(self.project.root)
        drawn = pictures.of(failures, self.pin.effects, self.legacy_effects, root)
        return Finding("differs", "\n".join(lines), unchecked_of(found), figures=drawn)

    def other_versions(self) -> str:
        then, now = self.pin.versions, self.legacy.facts.versions
        moved = [f"{n} {then[n]} is now {now[n]}" for n in then if now.get(n, then[n]) != then[n]]
        return f", and {', '.join(moved)}" if moved else ""

    def excused(self, failures: list[Difference]) -> Verdict | None:
        """If the same code does not repeat what has moved, or if rounding moves it as far."""
        here, machine = self.legacy_effects, self.legacy.facts.machine
        tolerance = tolerance_for(self.project, LEGACY, self.pin.unit)

        def against_the_pin(rounded: list[Ending]) -> list[Difference]:
            echoes, others = (
                [self.effects(one) for one in some if not one.status]
                for some in ([self.whole.echo], rounded)
            )
            outputs = Outputs(here, tolerance, str(self.project.root), echoes, others)
            return judge_pairs(outputs.against(self.pin.effects), tolerance)

        if verdict_of(found := against_the_pin([])) != "differs":
            return _passed(found)
        if machine == self.pin.machine and not self.other_versions():
            return None
        found = against_the_pin(self.whole.rounded(endings.EVERYTHING))
        left = [difference for difference in found if difference.fails]
        # Some vector instructions ignore the direction of rounding.
        if left and (self.other_versions() or not all(one.suspects for one in left)):
            return None
        places = ", ".join(list(dict.fromkeys(failure.where for failure in failures))[:4])
        note = (
            f"another machine's rounding moves {places}: it was pinned on {self.pin.machine}, and "
            f"this is {machine}{self.other_versions()}. Ports are held to the legacy code here"
        )
        error = largest(largest_error(one.suspects.pair) for one in failures if one.suspects)
        return Verdict("close", note, unchecked_of(found), error=error)

    def of_port(self, backend: str, ranks: int | None) -> Finding:
        """Unless it repeats the pin bit for bit, it is held to all that the legacy code gives."""
        if self.change and self.pin.seeds:
            self.legacy  # noqa: B018  # settles which seeds are replaced
        ported = self.whole.run(backend, f"on {backend}", ranks=ranks)
        try:
            return dataclasses.replace(self.held(ported, backend), gpu=ported.facts.gpu)
        finally:
            discard(ported.stage)

    def held(self, ported: Ending, backend: str) -> Finding:
        units, fallbacks = ported.facts.ported, ported.facts.fallbacks
        if ported.status:
            return _failed(ported)
        if not units:
            return Finding("skipped", NO_PORT_CALLED)
        note = f"{FELL_BACK} {', '.join(fallbacks)}" if fallbacks else ""
        if fallbacks == units:
            return Finding("skipped", note + NOTHING_SHOWN)
        found = self.differences(self.effects(ported), backend)
        if verdict_of(found) == "identical" and not self.change:
            return finding_of(dataclasses.replace(_passed(found), detail=note))
        if self.legacy.status:
            return Finding("error", "the legacy program fails, so there is nothing to hold it to")
        verdict = self.whole.judge(self.legacy, ported, backend, [*units, self.pin.unit], False, 64)
        if self.of_legacy.passed:
            return finding_of(dataclasses.replace(verdict, detail=verdict.detail or note))
        if verdict.passed:
            return Finding("differs", "the port gives what the legacy code gives now")
        detail = f"the port does not give what the legacy code gives now\n{verdict.detail}"
        return Finding("differs", detail, figures=verdict.figures)


def is_for(project: Project, pin: Pin, backend: str) -> bool:
    """Whether the program may call one of the backend's ports. A workload can name its backends."""
    workload = project.settings.workloads.get(pin.command.workload or "")
    if workload and workload.backends and backend not in workload.backends:
        return False
    return any(may_have_ports(project, name, backend, file) for name, file in pin.modules.items())


def effects_of(project: Project, ending: Ending, paths: set[str]) -> Effects:
    """As a pin keeps them: the same in any clone, and with only a digest of a huge file."""
    places = {path: ending.stage.after.locate(path) for path in paths}
    huge = {path: place for path, place in places.items() if endings.is_huge(place)}
    found, root = endings.effects_of(ending, paths - huge.keys()), os.fsencode(project.root)

    def anywhere(data: bytes) -> bytes:
        return data if b"\0" in data or root == b"/" else data.replace(root, _ROOT)

    files = {path: data and anywhere(data) for path, data in found.files.items()}
    for path, place in huge.items():
        own = bundles.BytesSummary(os.path.getsize(place), data_digest(Path(place)))
        files[path] = bundles.pack({"": own})
    printed = {name: anywhere(data) for name, data in found.printed.items()}
    return dataclasses.replace(found, printed=printed, files=files)


def from_the_clock(ending: Ending, echo: Ending) -> dict[int, int]:
    """The seeds that another run of the same code does not repeat, by their order."""
    pairs = zip(ending.stage.entries(SEEDS), echo.stage.entries(SEEDS), strict=False)
    return {number: seed for number, (seed, other) in enumerate(pairs) if seed != other}


def code_digest(path: Path) -> str:
    try:
        return syntax.digest(parse_file(path))
    except (OSError, SyntaxError, ValueError, RecursionError):
        return ""


def data_digest(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""


def _passed(found: list[Difference]) -> Verdict:
    error = largest(difference.error for difference in found)
    return Verdict(verdict_of(found), "", unchecked_of(found), error=error)


def _failed(ending: Ending) -> Finding:
    how = ending.crash or f"the program ended with exit status {ending.status}\n{ending.last_words}"
    return Finding("error", how.strip())
