"""The runs that the stored snapshots came from."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.project.layout import Project
from synapshot.project.targets import Target
from synapshot.snapshots import commands, file, pins, store


def target_of(project: Project, path: Path) -> Target | None:
    """None if its program is gone, or if the snapshot does not say which it was."""
    with contextlib.suppress(UsageError):
        if path.parent == project.pins:
            return commands.target_of(project, pins.read(path, project.root).command)
        snapshot = file.read(path, project.root)
        return commands.recorded_by(project, snapshot, store.run_and_call(path)[0])
    return None


def targets_of(project: Project, paths: Iterable[Path]) -> tuple[list[Target], list[Path]]:
    """Also gives a snapshot of each run that cannot be made again."""
    firsts: dict[str, Path] = {}
    for path in sorted(paths, key=lambda path: path.stat().st_size):
        is_pin = path.parent == project.pins
        firsts.setdefault(str(path) if is_pin else store.run_and_call(path)[0], path)
    found = {path: target_of(project, path) for path in sorted(firsts.values())}
    by_label = {target.label: target for target in found.values() if target}
    return list(by_label.values()), [path for path, target in found.items() if not target]


def units_of(project: Project, target: Target) -> list[str]:
    """Those that have snapshots of this run."""
    runs = {store.slug(target.label), store.slug(target.short_label)}
    paths = (path for path in store.files(project.snapshots) if store.run_and_call(path)[0] in runs)
    units = dict.fromkeys(header.unit for _, header in store.headers(project, paths))
    return [unit for unit in units if store.of_target(project, unit, target)]
