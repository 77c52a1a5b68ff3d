"""Importing the project's modules with hooks on their units.

A hook is added to the syntax tree as a decorator, so it is there before anything can take a
reference to the unit: `from m import f`, a stored bound method, a dispatch table, recursion.
Modules are always compiled from source, so an edit is never hidden by a stale `.pyc`.
"""

import ast
import builtins
import functools
import importlib
import importlib.abc
import importlib.machinery
import inspect
import os
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

from synapshot.loading import scripts
from synapshot.project.layout import Project
from synapshot.project.names import Names
from synapshot.project.source import Definition, functions, module_file

Function = Callable[..., Any]
_DESCRIPTORS = ("staticmethod", "classmethod", "property", "cached_property")


class Hooks(Protocol):
    """What happens to the calls of units."""

    def wants(self, unit: str) -> bool: ...

    def wrap(self, unit: str, function: Function) -> Function: ...

    def edit(self, unit: str, definition: Definition) -> None:
        """A chance to change the syntax tree of a unit that is not compiled by a decorator."""


class Loader(importlib.abc.MetaPathFinder):
    def __init__(self, project: Project, hooks: Hooks) -> None:
        self.project = project
        self.names = Names(project)
        self.hooks = hooks
        self.probe: Function = lambda *_: None  # for the statements that `Hooks.edit` adds
        self.scripts: set[str] = set()
        self.sources: dict[str, tuple[str, bytes]] = {}
        self.initial: dict[str, dict[str, Any]] = {}  # what importing gives each module and class
        self.computed_defaults: set[str] = set()
        self.bare: dict[str, Function] = {}  # each hooked unit, under all of its decorators
        self.watched: set[tuple[str, str]] = set()  # files and names of functions for `watch`
        self.watch: Function = lambda function: function
        self.generation = 0  # how often all the modules have been forgotten
        self._folders: list[Path] = []
        self._as_script: dict[str, bool] = {}
        self._silence: dict[str, tuple[Function, Callable[[], None]]] = {}

    def install(self) -> None:
        for other in [finder for finder in sys.meta_path if isinstance(finder, Loader)]:
            other.forget()
            sys.meta_path.remove(other)
        sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), self)
        vars(builtins)["__synapshot__"] = self

    def prepare(self, paths: Iterable[str], as_scripts: Iterable[str]) -> None:
        """Import the way that a recorded program did."""
        folders = [*(self.project.root / path for path in paths), self.project.root]
        moved, self._folders = folders != self._folders, folders
        if moved:
            own = dict.fromkeys(str(folder) for folder in folders if self.project.owns(folder))
            sys.path[:] = [*own, *(entry for entry in sys.path if not self.project.owns(entry))]
            # Another folder may have a module of the same name.
            found = ((module_file(name, folders), path) for name, (path, _) in self.sources.items())
            moved = any(str(now) != path for now, path in found)
        self.scripts = set(as_scripts)
        if (
            moved
            or any(self._as_script.get(name) is False for name in self.scripts)
            or any(was and name not in self.scripts for name, was in self._as_script.items())
        ):
            self.forget()

    def forget(self, prefix: str = "") -> None:
        """The modules whose names start so are imported afresh when they are next needed."""
        for name in [name for name in self.sources if name.startswith(prefix)]:
            del self.sources[name]
            self._as_script.pop(name, None)
            sys.modules.pop(name, None)
            parent, _, child = name.rpartition(".")
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
        self.generation += not prefix

    def file_of(self, unit: str) -> str | None:
        """From the root, once the unit's module has begun to load."""
        source = self.sources.get(unit.partition(":")[0])
        return self.project.shown(os.path.realpath(source[0])) if source else None

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: types.ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        spec = importlib.machinery.PathFinder.find_spec(name, path, target)
        if spec and spec.origin and spec.origin.endswith(".py") and self.project.owns(spec.origin):
            spec.loader = _SourceLoader(self, name, spec.origin)
            return spec
        return None

    def compile(self, module: str, path: str) -> types.CodeType:
        if module not in self.sources:
            self.sources[module] = (path, Path(path).read_bytes())
        tree = ast.parse(self.sources[module][1], path)
        if module == self.names.script:
            self.initial[module] = scripts.literals(tree)
            self.computed_defaults = {
                f"{module}:{name}" for name, d in functions(tree) if scripts.computed_defaults(d)
            }
        elif module in self.scripts:
            tree = scripts.definitions(tree)
        for qualname, definition in functions(tree):
            unit = f"{module}:{qualname}"
            if not module.startswith("refactored.") and self.hooks.wants(unit):
                self._hook(unit, definition)
            if (path, qualname) in self.watched and not _is_compiled(definition):
                definition.decorator_list.append(_decorator("watch", definition))
        return compile(ast.fix_missing_locations(tree), path, "exec", dont_inherit=True)

    def imported(self, module: types.ModuleType) -> None:
        self._as_script[module.__name__] = module.__name__ in self.scripts
        self.initial[module.__name__] = dict(vars(module))
        for kind in list(vars(module).values()):
            if isinstance(kind, type) and kind.__module__ == module.__name__:
                self.initial[f"{module.__name__}:{kind.__qualname__}"] = dict(vars(kind))

    def _hook(self, unit: str, definition: Definition) -> None:
        given = [ast.unparse(d) for d in definition.decorator_list]
        above = max(
            (i + 1 for i, text in enumerate(given) if text.endswith(_DESCRIPTORS)), default=0
        )
        if not _is_compiled(definition):
            self.hooks.edit(unit, definition)
            definition.decorator_list.append(_decorator(f"inner({unit!r})", definition))
        if given[above:]:
            definition.decorator_list.insert(above, _decorator(f"outer({unit!r})", definition))

    def inner(self, unit: str) -> Function:
        """Under the user's decorators, for those that file the function away and return it."""

        def decorate(function: types.FunctionType) -> Function:
            self.bare[unit] = function
            current = self.hooks.wrap(unit, function)

            @functools.wraps(function)
            def hooked(*args: Any, **kwargs: Any) -> Any:
                return current(*args, **kwargs)

            def silence() -> None:
                nonlocal current
                current = function

            self._silence[unit] = (hooked, silence)
            return hooked

        return decorate

    def outer(self, unit: str) -> Function:
        """Over the user's decorators: if they change the function, the whole is the unit."""

        def decorate(decorated: Function) -> Function:
            inner, silence = self._silence.pop(unit, (None, lambda: None))
            if decorated is inner:
                return decorated
            silence()
            current = self.hooks.wrap(unit, decorated)

            @functools.wraps(decorated)
            def hooked(*args: Any, **kwargs: Any) -> Any:
                return current(*args, **kwargs)

            for name in dir(type(decorated)):  # such as `cache_clear`
                if name[0] != "_" and inspect.isroutine(getattr(type(decorated), name)):
                    setattr(hooked, name, getattr(decorated, name))
            return hooked

        return decorate


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from nested_code(inner)


def _decorator(member: str, definition: Definition) -> ast.expr:
    expression = ast.parse(f"__synapshot__.{member}", mode="eval").body
    for node in ast.walk(expression):
        ast.copy_location(
            node, definition.decorator_list[0] if definition.decorator_list else definition
        )
    return expression


def _is_compiled(definition: Definition) -> bool:
    """Whether a decorator needs the function exactly as it is written."""
    given = " ".join(map(ast.unparse, definition.decorator_list))
    return any(word in given for word in ("jit", "vectorize", "tf.function", "intrinsic"))


class _SourceLoader(importlib.machinery.SourceFileLoader):
    def __init__(self, loader: Loader, name: str, path: str) -> None:
        super().__init__(name, path)
        self.owner = loader

    def get_code(self, fullname: str) -> types.CodeType:
        return self.owner.compile(self.name, self.path)

    def exec_module(self, module: types.ModuleType) -> None:
        super().exec_module(module)
        self.owner.imported(module)
