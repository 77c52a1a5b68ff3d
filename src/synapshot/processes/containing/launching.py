"""Starting a child whose writes are thrown away, in the best way that the system allows."""

import contextlib
import dataclasses
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

from synapshot.processes.containing import landlock, mirror, mounts
from synapshot.processes.disk.overlay import Overlay, erase
from synapshot.processes.stage import Stage

Process = subprocess.Popen[bytes]
Start = Callable[..., Process]  # takes the stage, more variables, and options of `Popen`
_NAMED = 3  # files in a warning
_refused: set[tuple[str, ...]] = set()  # folders that the system would not cover
_reported: set[str] = set()


class NoMounts(Exception):
    """A child that has no harness in it cannot be contained here."""


@contextlib.contextmanager
def contained(stage: Stage, start: Start, needs_mounts: bool = False) -> Iterator[Process]:
    """The process must have ended when this is left."""
    view = stage.after
    assert isinstance(view, Overlay) and stage.project
    with _watched(stage.project):
        if process := _mounted(stage, view, start):
            try:
                yield process
            finally:
                mounts.settle(view)
            return
        if needs_mounts:
            raise NoMounts
        copies, git = mirror.fill(view, stage.project), os.path.join(stage.project, ".git")
        here = view.locate(os.getcwd())
        env = {"GIT_DIR": git, "GIT_OPTIONAL_LOCKS": "0"} if os.path.isdir(git) else {}
        options: dict[str, Any] = {"cwd": here, "preexec_fn": landlock.restriction(stage.own)}
        try:
            yield start(dataclasses.replace(stage, mirrored=True), env, **options)
        finally:
            mirror.settle(view, copies)


def _mounted(stage: Stage, view: Overlay, start: Start) -> Process | None:
    folders = _folders(stage)
    if folders in _refused or stage.project not in folders:
        return None
    spared = [*stage.own, os.path.realpath(sys.prefix)]
    cover = mounts.covering(view, folders, spared)
    absent = _absent(view, folders)

    def enter() -> None:
        cover()
        for path in absent:  # the real run has made them since
            erase(path)
        landlock.restrict((*stage.own, *folders))

    try:
        return start(dataclasses.replace(stage, mounted=folders), {}, preexec_fn=enter)
    except subprocess.SubprocessError:
        _refused.add(folders)
        mounts.settle(view)
        return None


def _folders(stage: Stage) -> tuple[str, ...]:
    """The project, the working folder, and where the project's links to folders lead."""
    assert stage.project
    links = (one.path for one in os.scandir(stage.project) if one.is_symlink() and one.is_dir())
    found = {stage.project, os.getcwd(), *map(os.path.realpath, links)}
    found = {one for one in found if not stage.folder.is_relative_to(one) and mounts.may_cover(one)}
    return tuple(sorted(f for f in found if not any(f.startswith(o + os.sep) for o in found)))


def _absent(view: Overlay, folders: tuple[str, ...]) -> list[str]:
    past = view.below
    paths = past.touched() if isinstance(past, Overlay) else ()
    inside = tuple(folder + os.sep for folder in folders)
    return [path for path in paths if path.startswith(inside) and not past.exists(path)]


@contextlib.contextmanager
def _watched(project: str) -> Iterator[None]:
    """With no Landlock to refuse it, a write may get past the mirror."""
    if landlock.is_available():
        yield
        return
    before = mirror.stamps(project)
    try:
        yield
    finally:
        after = mirror.stamps(project)
        changed = {path for path, _ in before.items() ^ after.items()} - _reported
        ours = (os.path.join(project, name, "") for name in ("characterization", "refactored"))
        changed = changed - {path for own in ours for path in changed if path.startswith(own)}
        _reported.update(changed)
        if changed:
            names = ", ".join(os.path.relpath(path, project) for path in sorted(changed)[:_NAMED])
            print(
                f"synapshot: warning: {names}{' and more' * (len(changed) > _NAMED)} changed "
                "during a run that should leave no trace. This system cannot contain what a C "
                "library or another program writes by a full path.",
                file=sys.stderr,
            )
