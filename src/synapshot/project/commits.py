"""What git knows of the project."""

import subprocess
from pathlib import Path

from synapshot.errors import UsageError

_JUDGED = (".py", ".ipynb", ".snapshot")


def git(folder: Path, *words: str) -> bytes:
    """Its output. Raises UsageError if there is no git, or if it fails."""
    command = ["git", "--no-optional-locks", *words]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
    except OSError as error:
        raise UsageError(f"cannot run git: {error.strerror}") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise UsageError(f"git {words[0]}: {said.removeprefix('fatal: ')}")
    return done.stdout


def is_dirty(root: Path) -> bool:
    """Of the files that git does not track, only code and snapshots count."""
    status = git(root, "status", "--porcelain", "-z", "--untracked-files=all", "--", ".")
    entries = filter(None, status.decode(errors="replace").split("\0"))
    return any(not entry.startswith("??") or entry.endswith(_JUDGED) for entry in entries)


def current(root: Path) -> str:
    """In words, or nothing outside a repository."""
    try:
        commit = git(root, "rev-parse", "--short=12", "HEAD").decode().strip()
        return f"{commit}, with uncommitted changes" if is_dirty(root) else commit
    except UsageError:
        return ""
