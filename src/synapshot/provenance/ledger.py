"""Which ports have passed their snapshots as they now stand, so that `run` can warn of the rest."""

import contextlib
import functools
import hashlib
import shlex
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.files import write_atomically
from synapshot.project import caches, remembering
from synapshot.project.imports import Imports
from synapshot.project.layout import Project
from synapshot.project.ports import port_file
from synapshot.project.recorded import slug
from synapshot.provenance import origins
from synapshot.provenance.origins import Port

_FAILED = {"differs", "error", "inconclusive"}


class Ledger:
    def __init__(self, project: Project) -> None:
        self.project = project

    @functools.cached_property
    def imports(self) -> Imports:
        return Imports(self.project)

    def port_file(self, port: Port) -> list[Path]:
        found = port_file(self.project, port.unit, port.backend, port.file or None)
        return [found] if found else []

    def enter(self, path: Path, port: Port, ranks: int | None, verdict: str) -> None:
        entry = f"{self._stamp(path, port)} {verdict}"
        with contextlib.suppress(UsageError, OSError):  # only a warning depends on it
            self.project.scratch("checked")
            write_atomically(self._place(path, port, ranks), entry.encode(), durable=False)

    def verdicts(self, paths: list[Path], port: Port) -> set[str]:
        """An empty one stands for a snapshot that today's port has not been checked with."""
        found = set()
        for path in paths:
            for ranks in self.project.backend(port.backend).ranks or [0]:
                try:
                    entry = remembering.content(self._place(path, port, ranks)).decode()
                except OSError:
                    entry = ""
                stamp, _, verdict = entry.partition(" ")
                found.add(verdict if stamp and stamp == self._stamp(path, port) else "")
        return found

    def has_passed(self, paths: list[Path], port: Port) -> bool:
        verdicts = self.verdicts(paths, port)
        return bool(verdicts - {"skipped"}) and verdicts.isdisjoint({"", *_FAILED})

    def verdict(self, port: Port) -> str:
        """The worst of its last check, or `unchecked` if that was not of today's port here."""
        found = self.verdicts([path for path, _ in origins.snapshots(self.project, port)], port)
        if found & _FAILED:
            return min(found & _FAILED)
        if "" in found or not found - {"skipped"}:
            return "unchecked"
        return min(found - {"skipped", "identical"}, default="identical")

    def doubt(self, port: Port) -> str:
        """Why the port is not known to be right, or nothing."""
        if not (paths := [path for path, _ in origins.snapshots(self.project, port)]):
            unit = shlex.quote(port.unit)
            return f"has no snapshot. Record some: synapshot record --unit {unit} TARGET"
        advice = f"See: synapshot check --backend {shlex.quote(port.backend)}"
        if self.verdicts(paths, port) & _FAILED:
            return f"failed its last check. {advice}"
        origin = origins.of(self.project, port)
        is_verified = origin.draft and origin.port == origins.code_digest(self.project, port)
        if is_verified or self.has_passed(paths, port):
            return ""
        return f"has not been checked as the code now stands. {advice}"

    def _place(self, path: Path, port: Port, ranks: int | None) -> Path:
        folder = self.project.root / caches.FOLDER / "checked"
        return folder / slug(f"{port.backend}-{ranks or 0}") / path.parent.name / path.stem

    def _stamp(self, path: Path, port: Port) -> str:
        """Whether the trusted code has changed is for `standing` to say."""
        trusted = self.imports.closure([self.project.path(port.file)])
        files = self.imports.closure(self.port_file(port))
        own = [f for f in files if f not in trusted or f.is_relative_to(self.project.refactored)]
        settings = self.project.settings.tolerances, self.project.backend(port.backend)
        text = f"{self.imports.digest_of(own)}{settings}"
        return hashlib.sha256(text.encode() + path.read_bytes()).hexdigest()
