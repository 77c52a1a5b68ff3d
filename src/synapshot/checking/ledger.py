"""Which ports have passed their snapshots as they now stand, so that `run` can warn of the rest."""

import contextlib
import functools
import hashlib
import shlex
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.files import write_atomically
from synapshot.project.imports import Imports
from synapshot.project.layout import Project
from synapshot.project.ports import find_port
from synapshot.project.source import module_file
from synapshot.snapshots import store


class Ledger:
    def __init__(self, project: Project) -> None:
        self.project = project

    @functools.cached_property
    def imports(self) -> Imports:
        return Imports(self.project)

    def port_file(self, unit: str, file: str | None, backend: str) -> list[Path]:
        name = find_port(self.project, unit, backend, file) or ""
        return [*filter(None, [module_file(name.partition(":")[0], [self.project.home])])]

    def enter(
        self, path: Path, unit: str, file: str | None, backend: str, ranks: int | None, verdict: str
    ) -> None:
        entry = f"{self._stamp(path, unit, file, backend)} {verdict}"
        with contextlib.suppress(UsageError, OSError):  # only a warning depends on it
            write_atomically(self._place(path, backend, ranks), entry.encode(), durable=False)

    def doubt(self, unit: str, file: str | None, backend: str) -> str | None:
        """Why the port is not known to be right."""
        found = store.headers(self.project, store.cases(self.project.snapshots, unit))
        if not (paths := [path for path, header in found if header.file == file]):
            return (
                f"has no snapshot. Record some: synapshot record --unit {shlex.quote(unit)} TARGET"
            )
        verdicts = set()
        for path in paths:
            for ranks in self.project.backend(backend).ranks or [0]:
                place = self._place(path, backend, ranks)
                stamp, _, verdict = (place.read_text() if place.is_file() else "").partition(" ")
                verdicts.add(verdict if stamp == self._stamp(path, unit, file, backend) else "")
        advice = f"See: synapshot check --backend {shlex.quote(backend)}"
        if verdicts & {"differs", "error", "inconclusive"}:
            return f"failed its last check. {advice}"
        if "" in verdicts or verdicts == {"skipped"}:
            return f"has not been checked as the code now stands. {advice}"
        return None

    def _place(self, path: Path, backend: str, ranks: int | None) -> Path:
        folder = self.project.scratch("checked") / store.slug(f"{backend}-{ranks or 0}")
        return folder / path.parent.name / path.stem

    def _stamp(self, path: Path, unit: str, file: str | None, backend: str) -> str:
        code = self.imports.digest(
            [self.project.path(file or ""), *self.port_file(unit, file, backend)]
        )
        settings = self.project.settings.tolerances, self.project.backend(backend)
        return hashlib.sha256(f"{code}{settings}".encode() + path.read_bytes()).hexdigest()
