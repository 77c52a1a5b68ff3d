"""What `record` and `run` say when the program has ended."""

import contextlib
from collections.abc import Iterator

from synapshot.checking.live import LiveRun
from synapshot.checking.runner import Case, Checker
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import backends_of, port_path
from synapshot.project.targets import Target
from synapshot.recording.session import Recorded
from synapshot.report import text
from synapshot.snapshots import store


def lines(project: Project, target: Target, found: list[Recorded]) -> Iterator[str]:
    for entry in found:
        unit, tally = entry.unit, entry.tally
        if entry.refused:
            yield f"{unit}  refused\n{text.indented(entry.refused)}"
            continue
        if entry.kept:
            yield f"{unit}  has {entry.kept} snapshots of this run already (--update replaces them)"
        else:
            calls = f" of {tally.calls:,} call{'s' * (tally.calls > 1)}" if tally.calls else ""
            yield f"{unit}  {entry.stored} snapshot{'s' * (entry.stored > 1)}{calls}"
        if tally.problem:
            yield f"  some calls were left out: {tally.problem}"
        if tally.missed:
            yield (
                "  a rare branch ran in a call that was not kept. To keep it: "
                f"synapshot record --update --thorough --unit {unit} {target.as_typed}"
            )
        if ported := backends_of(project, unit):
            yield f"  ported by: {', '.join(ported)}"
        else:
            known = project.backends()
            place = port_path(unit, known[0] if len(known) == 1 else "numba_cpu")
            yield f"  port: `{unit.partition(':')[2]}` in {place} (any backend name will do)"
    with contextlib.closing(Checker(project)) as checker:
        for entry in found:
            for path in store.cases(project.snapshots, entry.unit):
                if checker.check(Case(path, entry.unit, LEGACY)).failed:
                    yield f"the legacy code no longer passes {project.shown(path)}"
        yield from text.unreached(checker.unreached())


def live(run: LiveRun, backend: str, shadow: bool) -> Iterator[str]:
    for unit, calls in run.calls.items():
        yield f"synapshot: {calls:,} call{'s' * (calls > 1)} of {unit} ran on {backend}"
    for unit in run.fallbacks:
        yield f"synapshot: the port of {unit} ran the legacy code"
    for unit, reason in run.unchecked.items():
        yield f"synapshot: cannot shadow {unit}: {reason}"
    if first := run.divergence:
        head = f"{first.unit}  on {backend}  {first.verdict}  (first at call {first.call})"
        yield f"{head}\n" + text.indented(f"{first.detail}\n{first.saved}")
    elif shadow and run.compared:
        yield f"synapshot: all {run.compared:,} compared calls match the legacy code"
