"""What `record` and `run` say when the program has ended."""

import os
import shlex
from collections.abc import Iterator
from pathlib import Path

from synapshot.calls import running
from synapshot.checking.live import LiveRun
from synapshot.checking.verdicts import CONSISTENT, Verdict
from synapshot.project.layout import Project
from synapshot.project.ports import backends_of, by_file, port_path, recorded_files
from synapshot.project.targets import Target
from synapshot.project.units import loop_named
from synapshot.recording.pinning import Pinned
from synapshot.recording.session import Recorded, Session
from synapshot.report import checks, text
from synapshot.report.units import counted, size
from synapshot.snapshots import file, store

_LARGE_FOR_GIT = 50e6  # bytes


def lines(project: Project, target: Target, session: Session, update: bool) -> Iterator[str]:
    for entry in session.units:
        unit, tally = entry.unit, entry.tally
        if entry.refused:
            yield f"{unit}  refused\n{text.indented(entry.refused)}"
            continue
        if entry.kept and update:
            yield f"{unit}  keeps its {entry.kept} earlier snapshots: this run did not finish"
        elif entry.kept:
            yield f"{unit}  has {entry.kept} snapshots of this run already (--update replaces them)"
        else:
            calls = f" of {tally.calls:,} call{'s' * (tally.calls > 1)}" if tally.calls else ""
            yield f"{unit}  {counted(len(entry.stored), 'snapshot')}{calls}"
            if tally.are_large:
                yield "  its calls are large, so fewer were kept (--cases N keeps more)"
        if tally.problem:
            yield f"  some calls were left out: {tally.problem}"
        yield from (f"  not checked: {what}" for what in entry.unchecked)
        if tally.missed:
            yield (
                "  a rare branch ran in a call that was not kept. To keep it: "
                f"synapshot record --update --thorough --unit {shlex.quote(unit)} {target.as_typed}"
            )
        # Where another file has a unit of this name, the port's path must say which is meant.
        name = (
            by_file(unit, entry.file)
            if entry.file and recorded_files(project, unit) - {entry.file}
            else unit
        )
        if ported := backends_of(project, name, entry.file):
            yield f"  ported by: {', '.join(ported)}"
        else:
            known = project.backends()
            place = port_path(name, known[0] if len(known) == 1 else "numba_cpu", entry.file)
            yield f"  port: `{unit.partition(':')[2]}` in {place} (any backend name will do)"
            yield from _outline(project, entry)
    yield from (f"the legacy code no longer passes {project.shown(p)}" for p in session.failing)
    yield from checks.unreached(session.unreached)
    yield from to_commit(project, [path for entry in session.units for path in entry.stored])


def pinned(project: Project, done: Pinned, path: Path) -> Iterator[str]:
    effects = done.pin.effects
    files = [name for name in effects.files if name not in effects.pictures]
    parts = ["printed output"] * any(effects.printed.values())
    parts += [counted(len(files), "file")] * bool(files)
    parts += [counted(len(effects.figures), "figure")] if effects.figures else []
    yield f"{done.pin.unit}  pinned: {', '.join(parts)}"
    if done.is_summarised:
        yield "  large outputs are kept as samples, and as sums that cover every value"
    yield from (f"  not checked: {what}" for what in done.unchecked)
    yield from to_commit(project, [path])


def to_commit(project: Project, paths: list[Path]) -> Iterator[str]:
    sizes = [path.stat().st_size for path in paths]
    if sizes:
        where = project.shown(paths[0] if len(paths) == 1 else os.path.commonpath(paths))
        yield f"to commit: {size(sum(sizes))} in {where}"
    if sum(sizes) > _LARGE_FOR_GIT:
        yield (
            "  that is large for git, and GitHub refuses a file over 100 MB. "
            "Record a smaller run, or use Git LFS"
        )


def _outline(project: Project, entry: Recorded) -> Iterator[str]:
    """A loop has no signature in the source for its port to copy."""
    name = entry.unit.partition(":")[2]
    if (
        entry.file
        and name.startswith("loop_")
        and (loop := loop_named(project.path(entry.file), name))
    ):
        roots = file.read(store.cases(project.snapshots, entry.unit)[0], project.root).before.roots
        given = [n for n in loop.arguments if f"argument:{n}" in roots or n not in loop.results]
        needed = (f'"{n}": {n}' for n in loop.results if n not in loop.temporaries)
        yield f"    def {name}({', '.join(given)}): ... return {{{', '.join(needed)}}}"


def live(run: LiveRun, backend: str, whole: Verdict | None) -> Iterator[str]:
    found = run.shadow
    yield from running.summary(backend, run.calls, run.declined, run.fallbacks)
    for unit, reason in found.unshadowed.items():
        yield f"synapshot: cannot shadow {unit}: {reason}"
    if first := found.divergence:
        where = " of a worker" * first.in_worker
        head = f"{first.unit}  on {backend}  {first.verdict}  (first at call {first.call}{where})"
        yield f"{head}\n" + text.indented(f"{first.detail}\n{first.saved}".strip())
    elif found.compared and (whole is None or whole.verdict != "differs"):
        yield f"synapshot: all {found.compared:,} compared calls match the legacy code"
    if whole and whole.verdict == "differs":
        yield f"the whole run  on {backend}  differs\n{text.indented(whole.detail)}"
    elif whole and whole.verdict == CONSISTENT:
        yield "synapshot: the whole run's exit status matches the legacy program's"
    elif whole and whole.passed:
        yield "synapshot: the whole run's output, files and exit status match the legacy program's"
    for unit, unchecked in found.unchecked.items():
        yield from (f"synapshot: not checked in {unit}: {what}" for what in unchecked)
    for unit, calls in found.missed.items():
        what = f"{calls:,} calls that another thread's call waited for"
        yield f"synapshot: not checked in {unit}: {what}"
    yield from (f"synapshot: not checked: {what}" for what in (whole.unchecked if whole else ()))
