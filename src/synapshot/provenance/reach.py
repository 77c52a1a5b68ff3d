"""All the code that some definitions can reach, by following names through the source.

It takes no account of which branches run. A method counts if its class is reached and any of
the reached code uses an attribute of its name.
"""

import ast
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from synapshot.project import syntax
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

    def _outline(self, file: str) -> Outline | None:
        try:
            return Outline(self.project.path(file)) if self.included(file) else None
        except (OSError, SyntaxError, ValueError, RecursionError):
            return None

    def _module(self, name: str, folders: tuple[Path, ...]) -> str | None:
        path = module_file(name, folders)
        owned = path and self.project.owns(path)
        return self.project.shown(self.project.located(path)) if path and owned else None


class Reach:
    """`code` is what the starts use, and what that uses. `constants` are the assigned names among
    them, whose own needs are not followed: see `constant_digest`."""

    def __init__(
        self,
        sources: Sources,
        folders: Sequence[str],
        starts: Iterable[Key],
        through_constants: bool = False,
    ) -> None:
        """`folders` are those from which the program imports."""
        self.sources, self.folders, self.through_constants = sources, folders, through_constants
        self.code: dict[Key, Entry] = {}
        self.constants: dict[Key, Entry] = {}
        self.variables: set[Key] = set()  # every global and class attribute that is looked up
        self.attributes: set[str] = set()
        self.labels: set[str] = set()
        self.uses_any_attribute = False
        self._owners: set[Key] = set()  # the modules and classes whose members may be used
        self._todo: list[Key] = list(starts)
        self._done: set[Key] = set()
        while self._todo:
            while self._todo:
                self._visit(*self._todo.pop())
            self._todo = [key for key in self._members() if key not in self._done]

    def constant_digest(self, key: Key) -> str:
        """Of a constant and of all that it is computed from."""
        under = Reach(self.sources, self.folders, [key], through_constants=True)
        entries = under.code | under.constants
        return syntax.digest([entries[one].digest for one in sorted(entries)])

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
        for node in entry.inside:
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "setattr"):
                self._note_lookup(node)
        self.uses_any_attribute |= not words.isdisjoint(_ANY_ATTRIBUTE)
        if not entry.names.isdisjoint(_ANY_GLOBAL):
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

    def _note_lookup(self, call: ast.Call) -> None:
        named = call.args[1] if len(call.args) > 1 else None
        if isinstance(named, ast.Constant):
            self.attributes.add(str(named.value))
        else:
            self.uses_any_attribute = True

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
        for imported in stars.imports:
            if module := self._find(file, imported.module, imported.level):
                self._todo.append((module, name))

    def _find(self, file: str, module: str, level: int) -> str | None:
        project = self.sources.project
        if level:
            parents = project.path(file).parents
            return self.sources.module(
                module or "__init__", (parents[min(level, len(parents)) - 1],)
            )
        own = (Path(os.path.normpath(project.root / folder)) for folder in (*self.folders, "."))
        return self.sources.module(module, (*own, *project.package_homes()))

    def _members(self) -> Iterator[Key]:
        for file, owner in self._owners:
            outline = self.sources.outline(file)
            for name in outline.members[owner] - {STAR} if outline else ():
                is_special = bool(owner) and name.startswith("__") and name not in _CONSTRUCTORS
                if is_special or name in self.attributes or self.uses_any_attribute:
                    yield file, f"{owner}.{name}" if owner else name
            if not owner and outline and STAR in outline.entries:
                yield from ((file, name) for name in self.attributes)
            if not owner and file.endswith("__init__.py"):
                found = (self._find(file, name, 1) for name in self.attributes)
                yield from ((submodule, "") for submodule in found if submodule)


def _called(entry: Entry) -> Iterator[ast.expr]:
    return (node.func for node in entry.inside if isinstance(node, ast.Call))
