"""The copies of the runtime that a project's drafts import: one for each version that they use."""

import functools
import hashlib
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from synapshot.files import write_atomically
from synapshot.project.layout import RUNTIME

_SOURCE = Path(__file__).with_name("runtime")
_NOT_THEIRS = b"# ruff: noqa\n# fmt: off\n"  # a project's own style rules are not for this code
_NAME = re.compile(RUNTIME + r"[0-9a-f]{8}(_\d+)?")


def _files_in(folder: Path) -> dict[str, bytes]:
    paths = sorted(folder.rglob("*.py"))
    return {p.relative_to(folder).as_posix(): p.read_bytes().replace(b"\r\n", b"\n") for p in paths}


def _digest(files: Mapping[str, bytes]) -> str:
    return hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:8]


@functools.cache
def _ours() -> dict[str, bytes]:
    return {name: _NOT_THEIRS + text for name, text in _files_in(_SOURCE).items()}


def current(refactored: Path) -> Path:
    """This version's copy. One that somebody has edited is left to the drafts that use it."""
    folder = first = refactored / f"{RUNTIME}{_digest(_ours())}"
    number = 1
    while folder.exists() and _files_in(folder) != _ours():
        number += 1
        folder = first.with_name(f"{first.name}_{number}")
    for name, content in () if folder.exists() else _ours().items():
        write_atomically(folder / name, content, durable=False)
    return folder


def remove_unused(refactored: Path) -> None:
    """Those that no file imports, not even a backup, and that nobody has edited."""
    copies = [folder for folder in refactored.iterdir() if _NAME.fullmatch(folder.name)]
    others = (p for p in refactored.rglob("*.py*") if not any(map(p.is_relative_to, copies)))
    texts = [path.read_bytes() for path in others if path.is_file() and path.suffix != ".pyc"]
    for folder in copies:
        is_used = any(re.search(rb"\b%s\b" % folder.name.encode(), text) for text in texts)
        if not is_used and _digest(_files_in(folder)) in folder.name and not folder.is_symlink():
            shutil.rmtree(folder)
