"""`synapshot init`."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.files import write_atomically
from synapshot.project import workflow
from synapshot.project.settings import read_table

_PACKAGE = Path(__file__).parents[1]
_TEMPLATES = _PACKAGE / "templates"
_ATTRIBUTES = b"*.snapshot -text -merge diff=synapshot\n"
_WORKFLOW = ".github/workflows/synapshot.yml"
_STUDY_FOLDERS = ("legacy", "refactored", "characterization")


def set_up(folder: Path, studies: bool, ci: bool = False) -> Iterator[str]:
    """Write the files that are missing, and say what was done."""
    empty = not any(folder.glob("[!.]*"))
    files = _studies() if studies else _tree(_TEMPLATES / ("example" if empty else "bare"))
    files = _tree(_TEMPLATES / "common") | files
    files["characterization/.gitattributes"] = _ATTRIBUTES
    if ci:
        files |= _workflow(folder)
    settings = folder / "pyproject.toml"
    configured = read_table(settings) is not None
    kept = [name for name in files if (folder / name).exists() or (folder / name).is_symlink()]
    for name, data in files.items():
        if name not in kept:
            write_atomically(folder / name, data, durable=False)
    new = (name for name in files if name not in kept)
    written = dict.fromkeys(n if n.endswith(_WORKFLOW) else n.partition("/")[0] for n in new)
    yield f"wrote in {folder}: {', '.join(written)}" if written else "nothing was missing"
    if kept:
        yield f"kept as they are: {', '.join(kept[:8])}{', ...' * (len(kept) > 8)}"
    if "pyproject.toml" in kept and not configured:
        yield "to list workloads, add this to pyproject.toml:\n"
        yield files["pyproject.toml"].decode()
    yield "to have `git diff` show snapshots as text, run this once in each clone:"
    yield '      git config diff.synapshot.textconv "synapshot show"'
    if ci and not workflow.harness():
        yield "the workflow must install synapshot: set the repository variable SYNAPSHOT to"
        yield "      what pip should install, such as a wheel in the repository or a git+ address"
    if not (ci or (folder / _WORKFLOW).exists()):
        yield "to have GitHub check each push: synapshot init --ci"
    if studies:
        yield "next: pytest characterization/"
    else:
        target = "" if empty else " -- your_script.py"
        yield f"next: synapshot profile{target}\n      synapshot record{target}"
        yield f"      synapshot check\n      synapshot compare{target}"


def _workflow(folder: Path) -> dict[str, bytes]:
    """GitHub reads workflows only at the top of the repository, which may lie above the project."""
    root = folder.resolve()
    top = next((one for one in (root, *root.parents) if (one / ".git").exists()), root)
    name = (Path(os.path.relpath(top, root)) / _WORKFLOW).as_posix()
    return {name: workflow.text(root, root.relative_to(top).as_posix()).encode()}


def _tree(root: Path, prefix: str = "") -> dict[str, bytes]:
    return {
        prefix + path.relative_to(root).as_posix(): path.read_bytes()
        for path in sorted(root.rglob("[!.]*"))
        if path.is_file() and "__pycache__" not in path.parts
    }


def _studies() -> dict[str, bytes]:
    """From the wheel's data, or from the checkout that an editable install points at."""
    root = _PACKAGE / "studies" if (_PACKAGE / "studies").is_dir() else _PACKAGE.parents[1]
    if not all((root / name).is_dir() for name in _STUDY_FOLDERS):
        raise UsageError("this installation lacks the case studies. Install synapshot again.")
    settings = (root / "pyproject.toml").read_text(encoding="utf-8")
    start = re.search(r"^\[tool\.pytest", settings, re.MULTILINE)
    assert start, "the studies' settings are the end of pyproject.toml, from pytest's on"
    files = {"pyproject.toml": settings[start.start() :].encode()}
    for name in _STUDY_FOLDERS:
        files |= _tree(root / name, f"{name}/")
    return files
