"""The files of code under a folder, through links too."""

import os
from collections.abc import Iterator
from pathlib import Path

from synapshot.project import notebooks

HARNESS = Path(__file__).resolve().parents[1]
INSTALLED = {"site-packages", "dist-packages", "node_modules", "__pycache__"}
_GLANCE = 500  # entries of a linked folder, among which one of code is looked for


def code_files(top: Path, without: Path | None = None, linked: bool = True) -> Iterator[Path]:
    """Python files and notebooks, outside hidden folders and environments."""
    entered = [Path(os.path.realpath(top))]
    for folder, below, files in os.walk(top, followlinks=linked):
        if "pyvenv.cfg" in files or "conda-meta" in below or Path(folder) in (HARNESS, without):
            below.clear()
            continue
        visible = sorted(name for name in below if name[0] != "." and name not in INSTALLED)
        below[:] = [name for name in visible if _is_entered(os.path.join(folder, name), entered)]
        code = (name for name in files if name.endswith(".py") or notebooks.is_notebook(name))
        yield from (Path(folder, name) for name in sorted(code))


def _is_entered(folder: str, entered: list[Path]) -> bool:
    """A link is followed once, and only to code: one to a disk of data would take minutes."""
    if not os.path.islink(folder):
        return True
    target = Path(os.path.realpath(folder))
    if any(target.is_relative_to(other) for other in entered) or entered[0].is_relative_to(target):
        return False
    if not _shows_code(str(target)):
        return False
    entered.append(target)
    return True


def _shows_code(folder: str) -> bool:
    todo, seen = [folder], 0
    while todo and seen < _GLANCE:
        try:
            entries = list(os.scandir(todo.pop(0)))
        except OSError:
            continue
        if any(entry.name.endswith(".py") for entry in entries):
            return True
        todo += [entry.path for entry in entries if entry.is_dir(follow_symlinks=False)]
        seen += len(entries)
    return False
