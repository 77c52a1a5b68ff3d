"""What a result was measured on, so that the report can say when it is out of date."""

import contextlib
import datetime
import functools
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from synapshot.checking.runner import Case
from synapshot.comparing import summaries
from synapshot.errors import UsageError
from synapshot.project import commits
from synapshot.project.imports import Imports
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import port_file
from synapshot.project.source import module_file
from synapshot.project.targets import Target
from synapshot.snapshots import file, pins
from synapshot.timing.versions import versions

Stamp = dict[str, Any]  # JSON
_LARGE = 2**20  # bytes. A larger file is known by its size and date.
_EDITED_MEANWHILE = "?"


class Stamper:
    """Make it before the work begins: a file that is edited meanwhile then counts as changed."""

    def __init__(self, project: Project, began: int | None = None) -> None:
        self.project, self.began = project, began or time.time_ns()
        self.digest = functools.cache(self._digest)

    @functools.cached_property
    def imports(self) -> Imports:
        return Imports(self.project)

    @functools.cached_property
    def setting(self) -> Stamp:
        commit, day = commits.current(self.project.root), datetime.date.today().isoformat()
        return {"commit": commit, "day": day, "versions": versions()}

    def of(self, paths: Iterable[Path]) -> Stamp:
        """A folder stands for the Python files in it."""
        every = [*paths, self.project.root / "pyproject.toml"]
        return self.setting | {"files": {self.project.shown(p): self.digest(p) for p in every}}

    def of_case(self, case: Case) -> Stamp:
        project, paths = self.project, [case.path]
        with contextlib.suppress(UsageError):  # damage is all that the case has to report
            if case.is_pin:
                pin = pins.read(case.path, project.root)
                paths += [*map(project.path, [*pin.code, *pin.data]), *self.ports([case.backend])]
            else:
                paths += self.imports.closure(self.code_of(case))
        return self.of(paths)

    def of_run(self, target: Target, backends: Iterable[str]) -> Stamp:
        names = target.module, f"{target.module}.__main__"
        modules = [module_file(name, [target.cwd]) for name in names]
        starts = [target.script] if target.script else filter(None, modules)
        return self.of([*self.imports.closure(starts), *self.ports(backends)])

    def code_of(self, case: Case) -> Iterator[Path]:
        yield from map(self.project.path, file.read_header(case.path, self.project.root).files)
        if case.backend != LEGACY:
            yield from filter(None, [port_file(self.project, case.unit, case.backend, case.file)])

    def ports(self, backends: Iterable[str]) -> list[Path]:
        return [self.project.refactored / name for name in backends if name != LEGACY]

    def change_since(self, stamp: Stamp | None) -> str:
        """In words, or nothing."""
        if not stamp:
            return "an earlier release measured it"
        for name, digest in stamp["files"].items():
            if digest == _EDITED_MEANWHILE or digest != self.digest(self.project.path(name)):
                return f"{name} has changed"
        for name, version in stamp["versions"].items():
            if (now := versions().get(name, "gone")) != version:
                return f"{name} {version} is now {now}"
        return ""

    def _digest(self, path: Path) -> str:
        if path.is_dir():
            each = [(p.name, self.digest(p)) for p in sorted(path.rglob("*.py"))]
            is_edited = any(digest == _EDITED_MEANWHILE for _, digest in each)
            return _EDITED_MEANWHILE if is_edited else summaries.digest(repr(each).encode())
        try:
            status = path.stat()
            if status.st_ctime_ns > self.began:
                return _EDITED_MEANWHILE
            if status.st_size > _LARGE:
                return f"{status.st_size} {status.st_mtime_ns}"
            return summaries.digest(path.read_bytes())
        except OSError:
            return ""
