"""All the code that some definitions can reach, by following names through the source.

It takes no account of which branches run. A method counts if its class is reached and any of
the reached code uses an attribute of its name.
"""

import ast
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from synapshot.project.layout import Project
from synapshot.project.source import module_file
from synapshot.provenance.outline import STAR, Entry, Import, Outline

Key = tuple[str, str]  # a file from the root, and a key of its outline. A module's own key is "".
_CONSTRUCTORS = {"__init__", "__post_init__", "__new__"}
_CONSTRUCTING = {"type", "cls", "__class__", "replace"}  # may make an object of any class
_ANY_ATTRIBUTE = {"vars", "dir", "__dict__", "attrgetter", "methodcaller", "getmembers"}
_ANY_GLOBAL = {"globals", "eval", "exec"}


class Sources:
    """The project's files, each read once. Those that are not `included` seem to be missing."""

    def __init__(self, project: Project, included: Callable[[str], bool] = bool) -> None:
        self.project, self.included = project, included
        self.outline = functools.cache(self._outline)
        self.module = functools.cache(self._module)
        self.find = functools.cache(self._find)
        self.submodules = functools.cache(self._submodules)
        self._exports: dict[tuple[str, tuple[str, ...]], set[str]] = {}

    def _outline(self, file: str) -> Outline | None:
        try:
            return Outline(self.project.path(file)) if self.included(file) else None
        except (OSError, SyntaxError, ValueError, RecursionError):
            return None

    def _module(self, name: str, folders: tuple[Path, ...]) -> str | None:
        path = module_file(name, folders)
        owned = path and self.project.owns(path)
        return self.project.shown(self.project.located(path)) if path and owned else None

    def _find(self, file: str, module: str, level: int, folders: tuple[str, ...]) -> str | None:
        """The file that an import in `file` means."""
        project = self.project
        if level:
            parents = project.path(file).parents
            return self.module(module or "__init__", (parents[min(level, len(parents)) - 1],))
        own = (Path(os.path.normpath(project.root / folder)) for folder in (*folders, "."))
        return self.module(module, (*own, *project.package_homes()))

    def _submodules(self, file: str) -> set[str]:
        is_package = file.endswith("__init__.py")
        return {path.stem for path in self.project.path(file).parent.glob("*") if is_package}

    def starred(self, file: str, folders: tuple[str, ...]) -> list[str]:
        """The files from which it imports `*`."""
        stars = (outline := self.outline(file)) and outline.entries.get(STAR)
        imports = stars.imports if stars else []
        return [*filter(None, (self.find(file, one.module, one.level, folders) for one in imports))]

    def exports(self, file: str, folders: tuple[str, ...]) -> set[str]:
        """The names that it defines, or takes with an `import *`."""
        if (file, folders) not in self._exports:
            outline = self.outline(file)
            found = self._exports[file, folders] = set(outline.members[""] if outline else ())
            for other in self.starred(file, folders):
                found |= self.exports(other, folders)
        return self._exports[file, folders]


class Reach:
    """`code` is what the starts use, and what that uses. `constants` are the assigned names among
    them, whose own needs are followed only `through_constants`."""

    def __init__(
        self,
        sources: Sources,
        folders: Sequence[str],
        starts: Iterable[Key],
        through_constants: bool = False,
    ) -> None:
        """`folders` are those from which the program imports."""
        self.sources, self.folders = sources, tuple(folders)
        self.through_constants = through_constants
        self.code: dict[Key, Entry] = {}
        self.constants: dict[Key, Entry] = {}
        self.variables: set[Key] = set()  # every global and class attribute that is looked up
        self.attributes: set[str] = set()
        self.labels: set[str] = set()
        self.uses_any_attribute = False
        self._uses_any_member = False  # of a module, which a package's machinery is not taken to do
        self._owners: set[Key] = set()  # the modules and classes whose members may be used
        self._todo: list[Key] = list(starts)
        self._done: set[Key] = set()
        while self._todo:
            while self._todo:
                self._visit(*self._todo.pop())
            self._todo = [key for key in self._members() if key not in self._done]

    def _visit(self, file: str, name: str) -> None:
        if (file, name) in self._done:
            return
        self._done.add((file, name))
        if not (outline := self.sources.outline(file)):
            return
        if not name:
            self._owners.add((file, ""))
            return
        entry = outline.entries.get(name)
        if "#" not in name and name not in outline.loops:
            self.variables.add((file, name))
        if "." not in name and "#" not in name and STAR in outline.entries:
            self._look_in_star_imports(file, name, outline.entries[STAR])
        if entry is None:
            return
        (self.constants if entry.is_constant else self.code)[file, name] = entry
        if entry.is_class:
            self._owners.add((file, name))
        if self.through_constants or not entry.is_constant:
            self._follow(file, name, entry, outline)

    def _follow(self, file: str, name: str, entry: Entry, outline: Outline) -> None:
        self.attributes |= entry.attributes
        self.labels |= entry.labels
        self._todo += [(file, used) for used in entry.names]
        if "." in name:  # a default or a decorator may be another member of the class
            self.attributes |= entry.names & outline.members[name.rpartition(".")[0]]
        words = entry.names | entry.attributes
        if not entry.is_class and not words.isdisjoint(_CONSTRUCTING):
            self.attributes |= _CONSTRUCTORS
        if not entry.is_class and any(self._may_be_class(file, used) for used in _called(entry)):
            self.attributes |= _CONSTRUCTORS
        lookups = list(_lookups(entry))
        self.attributes |= {name for name in lookups if name}
        is_own = (self.sources.project.root / file).exists()
        if None in lookups or not words.isdisjoint(_ANY_ATTRIBUTE):
            self.uses_any_attribute = True
            self._uses_any_member |= is_own
        if is_own and not entry.names.isdisjoint(_ANY_GLOBAL):
            self._todo += [(file, member) for member in outline.members[""]]
        for imported in entry.imports:
            self._follow_import(file, imported)

    def _may_be_class(self, file: str, called: ast.expr) -> bool:
        """Unless it is plainly a function, a method or a built-in."""
        outline = self.sources.outline(file)
        if isinstance(called, ast.Attribute):
            return called.attr[:1].isupper()
        if not (outline and isinstance(called, ast.Name)):
            return True
        entry = outline.entries.get(called.id)
        return called.id[:1].isupper() or bool(entry and entry.is_class)

    def _follow_import(self, file: str, imported: Import) -> None:
        parts = imported.module.split(".")
        if imported.name is None:
            packages = (".".join(parts[: count + 1]) for count in range(len(parts)))
            self._todo += [(own, "") for name in packages if (own := self._find(file, name, 0))]
            return
        if module := self._find(file, imported.module, imported.level):
            self._todo.append((module, imported.name))
        inner = f"{imported.module}.{imported.name}".lstrip(".")
        if submodule := self._find(file, inner, imported.level):
            self._todo.append((submodule, ""))

    def _look_in_star_imports(self, file: str, name: str, stars: Entry) -> None:
        self.code[file, STAR] = stars
        for module in self.sources.starred(file, self.folders):
            if name in self.sources.exports(module, self.folders):
                self._todo.append((module, name))

    def _find(self, file: str, module: str, level: int) -> str | None:
        return self.sources.find(file, module, level, self.folders)

    def _members(self) -> Iterator[Key]:
        for file, owner in self._owners:
            if not owner:
                names = self.sources.exports(file, self.folders) - {STAR}
                yield from (
                    (file, n) for n in (names if self._uses_any_member else names & self.attributes)
                )
                inner = self.sources.submodules(file) & self.attributes
                yield from ((one, "") for name in inner if (one := self._find(file, name, 1)))
            elif outline := self.sources.outline(file):
                for name in outline.members[owner]:
                    is_special = name.startswith("__") and name not in _CONSTRUCTORS
                    if is_special or name in self.attributes or self.uses_any_attribute:
                        yield file, f"{owner}.{name}"


def _lookups(entry: Entry) -> Iterator[str | None]:
    """The names given to `getattr` and `setattr`. None stands for one that is computed."""
    for node in entry.inside:
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "setattr"):
            named = node.args[1] if len(node.args) > 1 else None
            yield str(named.value) if isinstance(named, ast.Constant) else None


def _called(entry: Entry) -> Iterator[ast.expr]:
    return (node.func for node in entry.inside if isinstance(node, ast.Call))
