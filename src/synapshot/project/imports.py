"""Which of the project's files a file depends on, found without running it."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from synapshot.project import remembering
from synapshot.project.layout import RUNTIME, Project
from synapshot.project.source import parse_file


class Imports:
    """Any folder may be on sys.path, so a module's name means every file whose path ends so."""

    def __init__(self, project: Project, linked: bool = True) -> None:
        self.by_name: dict[str, list[tuple[tuple[str, ...], Path]]] = defaultdict(list)
        self.root, self.home, self.refactored = project.root, project.home, project.refactored
        self.direct: dict[Path, list[Path]] = {}
        self.digests: dict[Path, bytes] = {}
        for path in project.sources(linked):
            if self._is_in_runtime(path.parent if path.stem == "__init__" else path):
                continue
            parts = (path.parent if path.stem == "__init__" else path.with_suffix("")).parts
            self.by_name[parts[-1]].append((parts, path))

    def _is_in_runtime(self, path: Path) -> bool:
        """The drafts' runtime is a library, for which its `__init__.py` stands."""
        inside = (
            path.relative_to(self.refactored).parts if path.is_relative_to(self.refactored) else ()
        )
        return len(inside) > 1 and inside[0].startswith(RUNTIME)

    def closure(self, starts: Iterable[Path]) -> list[Path]:
        todo, found = list(starts), set()
        while todo:
            if (path := todo.pop()) not in found and remembering.is_file(path):
                found.add(path)
                todo += self.of(path)
        return sorted(found)

    def of(self, path: Path) -> list[Path]:
        if path not in self.direct:
            self.direct[path] = [
                file
                for name in imported_by(path)
                for file in self.files(name)
                if "refactored" in name or self._backend_of(file) in (None, self._backend_of(path))
            ]
        return self.direct[path]

    def digest(self, starts: Iterable[Path]) -> str:
        """Changes with the code of these files and of those they import, but not with comments."""
        return self.digest_of(self.closure(starts))

    def digest_of(self, files: Iterable[Path]) -> str:
        import hashlib

        found = hashlib.sha256()
        for path in sorted(files, key=self._unstaged):
            if path not in self.digests:
                try:
                    text = ast.unparse(parse_file(path)).encode(errors="replace")
                except (SyntaxError, ValueError, RecursionError):
                    text = remembering.content(path)
                self.digests[path] = hashlib.sha256(text).digest()
            found.update(self.digests[path])
        return found.hexdigest()[:16]

    def _unstaged(self, path: Path) -> Path:
        return self.root / path.relative_to(self.home) if path.is_relative_to(self.home) else path

    def _backend_of(self, path: Path) -> str | None:
        """A port mirrors its unit's name, and `import model` never means another backend's."""
        inside = path.is_relative_to(self.refactored)
        name = path.relative_to(self.refactored).parts[0] if inside else "_"
        return None if name.startswith("_") or name.endswith(".py") else name

    def files(self, name: tuple[str, ...]) -> list[Path]:
        return [path for parts, path in self.by_name[name[-1]] if parts[-len(name) :] == name]


def imported_by(path: Path) -> Iterator[tuple[str, ...]]:
    try:
        nodes = list(ast.walk(parse_file(path)))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            base = path.parts[:-level] if level else ()
            for alias in node.names:
                parts = (*(module.split(".") if module else ()), *alias.name.split("."))
                yield from ((*base, *parts[:n]) for n in range(not base, len(parts) + 1))
