"""A target as a snapshot keeps it, and the way back."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.project import targets
from synapshot.project.layout import Project
from synapshot.project.recorded import slug
from synapshot.project.targets import Target
from synapshot.snapshots.model import Command, Snapshot


def of(project: Project, target: Target) -> Command:
    folder = Path(os.path.relpath(target.cwd, project.root)).as_posix()
    return Command(target.argv, folder, target.name if target.listed else None, target.size)


def target_of(project: Project, command: Command) -> Target:
    """A workload is run as it is listed today. Raises UsageError if its program is gone."""
    if command.workload in project.settings.workloads:
        sizes = [] if command.size is None else [command.size]
        if found := targets.resolve(project, [str(command.workload)], sizes):
            return found[0]
    folder = Path(os.path.normpath(project.root / command.folder))
    return targets.of_words(project, command.words, folder)._replace(size=command.size)


def recorded_by(project: Project, snapshot: Snapshot, run: str) -> Target | None:
    """`run` is the first part of the snapshot's name, which is all that the earliest ones have."""
    if snapshot.context and snapshot.context.command:
        with contextlib.suppress(UsageError):
            return target_of(project, snapshot.context.command)
        return None
    for command in _guesses(project, snapshot, run):
        with contextlib.suppress(UsageError):
            target = target_of(project, command)
            if run in (slug(target.label), slug(target.short_label)):
                return target
    return None


def _guesses(project: Project, snapshot: Snapshot, run: str) -> Iterator[Command]:
    for name, workload in project.settings.workloads.items():
        numbers = (int(part) for part in run.split("-") if part.isdecimal())
        for size in (None, *workload.sizes, *workload.large_sizes, *numbers):
            yield Command(workload.command, ".", name, size)
    if not (context := snapshot.context) or not context.argv:
        for folder in (*snapshot.paths, "."):
            yield from (Command([f"{folder}/{name}.py"], ".") for name in (*snapshot.scripts, run))
        return
    program, *arguments = context.argv
    module = project.shown(program).removesuffix(".py").removesuffix("/__main__").replace("/", ".")
    for folder in (os.path.relpath(context.folder, project.root), "."):
        yield Command([program, *arguments], folder)
        yield Command(["-m", module, *arguments], folder)
