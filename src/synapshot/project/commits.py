"""What git knows of the project."""

import datetime
import os
import subprocess
from pathlib import Path
from typing import NamedTuple

from synapshot.errors import UsageError

_JUDGED = (".py", ".ipynb", ".snapshot")


def git(folder: Path, *words: str, **env: str) -> bytes:
    """Its output. Raises UsageError if there is no git, or if it fails."""
    command = ["git", "--no-optional-locks", *words]
    try:
        done = subprocess.run(
            command, cwd=folder, env=os.environ | env, capture_output=True, stdin=subprocess.DEVNULL
        )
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


class Commit(NamedTuple):
    commit: str  # empty for the files as they stand
    date: str
    subject: str


def top_of(root: Path) -> Path:
    return Path(os.fsdecode(git(root, "rev-parse", "--show-toplevel").rstrip(b"\n"))).resolve()


def latest(root: Path, count: int) -> list[Commit]:
    """Of those that changed the project, oldest first, and then any uncommitted changes."""
    words = "log", "--first-parent", "--no-show-signature", f"-{count}", "-z"
    log = git(root, *words, "--format=%h%n%cs%n%s", "--", ".").decode(errors="replace")
    found = [Commit(*entry.split("\n", 2)) for entry in reversed(log.split("\0")) if entry]
    if is_dirty(root):
        found.append(Commit("", datetime.date.today().isoformat(), "(uncommitted changes)"))
    return found
