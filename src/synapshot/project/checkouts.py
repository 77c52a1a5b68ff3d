"""A commit's files in a folder of their own. The user's repository is only read."""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from urllib.parse import unquote, urlparse

from synapshot.project import caches, walking
from synapshot.project.commits import git

_OF_ITS_COMMIT = {"refactored", "characterization", "__pycache__", caches.FOLDER}
_COPIED = 2**24  # bytes. A larger file that git does not track is linked.


def export(top: Path, commit: str, folder: Path) -> None:
    """With no commit, the files as they stand. Data that git does not track is today's."""
    if commit:
        index = {"GIT_INDEX_FILE": f"{folder}.index"}
        git(top, "read-tree", commit, **index)
        git(top, "checkout-index", "--all", f"--prefix={folder}/", **index)
    else:
        for name in _listed(top, "--cached", "--others", "--exclude-standard"):
            _bring(top / name, folder / name)
    for name in _listed(top, "--others", "--directory"):
        is_environment = (top / name / "pyvenv.cfg").exists() or Path(name).name.startswith(".")
        if _OF_ITS_COMMIT.isdisjoint(Path(name).parts) and not is_environment:
            _bring(top / name, folder / name)
    for name in _submodules(top):
        if (folder / name).is_dir() and not any((folder / name).iterdir()):
            (folder / name).rmdir()
            _bring(top / name, folder / name)


def import_path(top: Path, folder: Path) -> list[str]:
    """The copy's folders that stand for those of the repository which Python imports from."""
    homes = [Path(entry).resolve() for entry in sys.path if entry]
    homes += [home / below for home in _editable() for below in ("src", ".")]
    inside = (home for home in homes if home.is_relative_to(top) and home.is_dir())
    own = (home for home in inside if walking.INSTALLED.isdisjoint(home.relative_to(top).parts))
    copies = (
        folder / home.relative_to(top) for home in own if home != Path(walking.HARNESS).parent
    )
    return [str(path) for path in dict.fromkeys(copies) if path.is_dir() and not path.is_symlink()]


def _listed(top: Path, *options: str) -> list[str]:
    return [os.fsdecode(name) for name in git(top, "ls-files", "-z", *options).split(b"\0") if name]


def _submodules(top: Path) -> Iterator[str]:
    entries = _listed(top, "--stage")
    return (entry.partition("\t")[2] for entry in entries if entry.startswith("160000"))


def _bring(source: Path, copy: Path) -> None:
    if os.path.lexists(copy) or not source.exists():
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    if source.is_file() and source.stat().st_size < _COPIED:
        shutil.copy2(source, copy)
    else:
        copy.symlink_to(source)


def _editable() -> Iterator[Path]:
    for distribution in metadata.distributions():
        origin = json.loads(distribution.read_text("direct_url.json") or "{}")
        if origin.get("dir_info", {}).get("editable"):
            yield Path(unquote(urlparse(origin["url"]).path)).resolve()
