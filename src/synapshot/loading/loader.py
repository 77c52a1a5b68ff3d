"""Importing the project's modules with hooks on their units.

Their code follows the content of their source, so an edit is never hidden by a stale `.pyc`.
"""

import ast
import builtins
import contextlib
import functools
import importlib
import importlib.machinery
import importlib.util
import sys
import types
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from synapshot.loading import cells, loops
from synapshot.loading.hooking import Function as Function
from synapshot.loading.hooking import Hooking, Hooks, decorator, is_compiled
from synapshot.loading.shortening import running
from synapshot.project import notebooks, remembering
from synapshot.project.layout import RUNTIME, Project
from synapshot.project.names import DOT, Names
from synapshot.project.ports import is_mirrored, is_support
from synapshot.project.source import functions, module_file, read_source
from synapshot.project.targets import Target
from synapshot.project.units import with_units


class Script(NamedTuple):
    """The file that runs as `__main__`."""

    name: str
    path: str
    notebook: notebooks.Notebook | None = None
    remade: tuple[str, ...] = ()  # variables that no snapshot can hold, and a replay must make

    @property
    def package(self) -> str | None:
        """If it is run with `-m`."""
        return None if self.name == Path(self.path).stem else self.name.rpartition(".")[0] or None


class Loader:
    """The statements that it adds to the user's code find it as `__synapshot__`."""

    loop, run_loop = staticmethod(loops.as_call), staticmethod(loops.run)
    end_cell, load_extension = staticmethod(cells.end_cell), staticmethod(cells.load_extension)

    def __init__(self, project: Project, hooks: Hooks) -> None:
        self.project, self.names = project, Names(project)
        self.hooks, self.hooking = hooks, Hooking(hooks)
        self.probe: Function = lambda *_: None  # for the statements that `Hooks.edit` adds
        self.script: Script | None = None
        self.script_module: types.ModuleType | None = None
        self.target: Target | None = None  # what is running
        self.replaying = False
        self.sources: dict[str, tuple[str, bytes]] = {}
        self.initial: dict[str, dict[str, Any]] = {}  # what importing gives each module and class
        self.rebound: set[str] = set()  # what the script assigns: `name` or `Class.name`
        self.computed_defaults: set[str] = set()
        self.named: set[str] = set()  # modules that have units, and perhaps no ports yet
        self.watched: set[tuple[str, str]] = set()  # files and names of functions for `watch`
        self.watch: Function = lambda function: function
        # If hooks are only put round units, these of each module, its code can be remembered.
        self.units_in: Callable[[str], list[str]] | None = None
        self.shortening = running  # for the statements that `shortening.rewriting` adds
        self.shortened = {limit.name for limit in project.limits}  # the loops that get those
        self.shortened_drafts: set[tuple[str, int]] = set()  # those that they reach in ports
        self.generation = 0  # how often all the modules have been forgotten

    def install(self) -> None:
        for other in [finder for finder in sys.meta_path if isinstance(finder, Loader)]:
            if other.project == self.project:  # the drafts' runtime is slow to load again
                for name in [n for n in other.sources if n.startswith(f"refactored.{RUNTIME}")]:
                    self.sources[name] = other.sources.pop(name)
            other.forget(packages=True)
            sys.meta_path.remove(other)
        sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), self)
        vars(builtins)["__synapshot__"] = self
        running.limits.update({limit.name: limit for limit in self.project.limits})

    def expect_limits(self, names: set[tuple[str, int]]) -> None:
        """From now on, these loops heed any limit that they have."""
        if not names <= self.shortened:
            self.shortened |= names
            self.forget()

    @property
    def shortens(self) -> bool:
        return bool(self.shortened) or running.is_finding()

    def shorten(self, tree: ast.Module, is_port: bool) -> None:
        from synapshot.loading.shortening import rewriting

        def wants(name: tuple[str, int]) -> bool:
            return name in self.shortened or running.is_finding()

        reached = rewriting.shorten(tree, wants, is_port)
        if is_port:
            self.shortened_drafts |= reached

    def begin(self, script: Script, run_name: str = "__main__") -> types.ModuleType:
        """An empty `__main__` for the script."""
        self.script, self.names.script, main = script, script.name, types.ModuleType(run_name)
        main.__file__, main.__package__ = script.path, script.package
        if script.notebook:
            notebooks.known[script.path] = script.notebook
            cells.enter(script.path, script.notebook)
        _replaced.append(sys.modules["__main__"])
        sys.modules["__main__"] = sys.modules[run_name] = main
        # A port that imports the script must not rerun it. Nor may it hide a library of its name.
        if self.project.owns(script.path) and not self._is_library(script):
            self.script_module = main
            if not self.units_in:  # there it waits for a port, since the program itself reruns it
                self.share_script()
        return main

    def share_script(self) -> None:
        """From now on, importing the script by its name gives the running one."""
        if self.script and self.script_module:
            sys.modules.setdefault(self.script.name, self.script_module)
            if parent := sys.modules.get(self.script.package or ""):
                vars(parent).setdefault(self.script.name.rpartition(".")[2], self.script_module)

    def forget(self, prefix: str = "", packages: bool = False) -> None:
        """The modules whose names start so are imported afresh when they are next needed."""
        for name, (path, _) in list(self.sources.items()):
            if name.startswith(prefix) and (packages or not self._stays(name, path)):
                remembering.as_loaded.pop(path, None)
                del self.sources[name]
                for key in {name, DOT.join(name.rsplit(".", Path(path).stem.count(".")))}:
                    if getattr(sys.modules.get(key), "__file__", None) == path:
                        del sys.modules[key]
                    parent, _, child = key.rpartition(".")
                    getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
        if not prefix:
            self.generation += 1
            self.script = self.script_module = self.names.script = None

    def _stays(self, name: str, path: str) -> bool:
        """A package and the drafts' support code hold nothing of a recorded run."""
        return bool(self.project.package_of(path)) or is_support(name)

    def file_of(self, unit: str) -> str | None:
        """From the root, once the unit's module has begun to load."""
        source = self.sources.get(unit.partition(":")[0])
        return self.project.shown(self.project.located(source[0])) if source else None

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: types.ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        module = name.replace(DOT, ".")
        if module != name:
            file = module_file(module, self.names.folders())
            spec = importlib.util.spec_from_file_location(name, file) if file else None
        elif name == "refactored" and self.project.stage:
            spec = importlib.machinery.PathFinder.find_spec(name, [str(self.project.stage)])
            if spec and not spec.origin:  # a plain list, which does not follow sys.path
                spec.submodule_search_locations = [str(self.project.refactored)]
                return spec
        elif path:
            spec = importlib.machinery.PathFinder.find_spec(name, path, target)
        else:  # an editable install has a finder of its own
            later = sys.meta_path[sys.meta_path.index(self) + 1 :]
            finders = (f for f in later if hasattr(f, "find_spec"))
            spec = next(filter(None, (f.find_spec(name, path, target) for f in finders)), None)
        if spec and spec.origin and spec.origin.endswith(".py") and self.project.owns(spec.origin):
            spec.loader = _SourceLoader(self, name, spec.origin)
            return spec
        return None

    def compile(self, module: str, path: str, only_definitions: bool = False) -> types.CodeType:
        if self.sources.get(module, ("",))[0] != path:
            self.sources[module] = (path, read_source(path))
        source = self.sources[module][1]
        if not self.replaying and not module.startswith("refactored."):
            remembering.as_loaded.setdefault(path, source)
        is_plain_port = module.startswith("refactored.") and module != self.names.script
        shortens = self.shortens and not is_support(module)
        if is_plain_port and not (self.units_in or self.watched or shortens):
            return _compiled(source, path)
        if not self.units_in or only_definitions or notebooks.is_notebook(path) or shortens:
            return self._with_hooks(module, path, only_definitions)
        units = [] if module.startswith("refactored.") else self.units_in(module)

        remembering.as_loaded[path] = source

        def compiled() -> types.CodeType:
            if units:
                return self._with_hooks(module, path, only_definitions=False)
            return compile(source, path, "exec", dont_inherit=True)

        def from_source() -> types.CodeType:
            remembering.content(path)
            return compiled()

        if module == self.names.script and not units:
            return compiled()  # as `python` does, with its warnings each time
        return self.project.remembered(f"code of {module} in {path} with {units}", from_source)

    def _with_hooks(self, module: str, path: str, only_definitions: bool) -> types.CodeType:
        from synapshot.loading import scripts

        tree = ast.parse(self.sources[module][1], path)
        trusted = not module.startswith("refactored.")
        script = self.script if self.script and self.script.name == module else None
        if script and script.notebook:
            cells.as_program(tree, script.notebook)
        if trusted:
            takes_all = self.replaying or self.shortens
            with_units(tree, path, lambda name: takes_all or self._wants(module, path, name))
        if script:
            self.initial.setdefault(module, scripts.literals(tree))
            self.rebound = scripts.rebound(tree)
            self.computed_defaults = {
                f"{module}:{name}" for name, d in functions(tree) if scripts.computed_defaults(d)
            }
            tree = scripts.definitions(tree, script.remade) if only_definitions else tree
        if self.shortens:
            self.shorten(tree, is_port=not trusted)
        for qualname, definition in functions(tree):
            if trusted and self.hooks.wants(unit := f"{module}:{qualname}"):
                self.hooking.add(unit, definition)
            if (path, qualname) in self.watched and not is_compiled(definition):
                definition.decorator_list.append(decorator("watch", definition))
        return compile(ast.fix_missing_locations(tree), path, "exec", dont_inherit=True)

    def may_have_units(self, module: str, path: str) -> bool:
        """Most of a package's modules have none, and are quicker to load from their bytecode."""
        watched = any(file == path for file, _ in self.watched)
        return watched or self.shortens or module in self.named or is_mirrored(self.project, module)

    def imported(self, name: str, module: types.ModuleType) -> None:
        self.initial[name] = dict(vars(module))
        for qualname, code in self.initial[name].items():
            has_attributes = issubclass(type(code), type | types.FunctionType)
            if has_attributes and code.__module__ == module.__name__:
                self.initial[f"{name}:{qualname}"] = dict(vars(code))

    def earlier(self, thing: Any, unit: str, name: str) -> Any:
        """A definition that a later one replaces. To the program, it keeps its own name."""
        self.names.superseded[id(thing)] = thing, unit
        with contextlib.suppress(AttributeError, TypeError):
            if thing.__name__ == unit:
                thing.__name__ = thing.__qualname__ = name
        return thing

    def _wants(self, module: str, path: str, name: str) -> bool:
        return self.hooks.wants(f"{module}:{name}") or (path, name) in self.watched

    def _is_library(self, script: Script) -> bool:
        """`import x` finds a script x.py before a library, and never finds a notebook."""
        if script.package or script.path.endswith(".py") or "." in script.name:
            return script.name in sys.builtin_module_names
        spec = importlib.machinery.PathFinder.find_spec(script.name)
        return spec is not None and not self.project.owns(spec.origin)


_replaced: list[types.ModuleType] = []  # the harness's own `__main__` is still running


@functools.lru_cache(256)
def _compiled(source: bytes, path: str) -> types.CodeType:
    """A check imports the ports afresh for each recorded run."""
    return compile(source, path, "exec", dont_inherit=True)


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from nested_code(inner)


def renamed(code: types.CodeType, old: str, new: str) -> types.CodeType:
    """The function of that qualified name, and those inside it."""
    constants = (
        renamed(one, old, new) if isinstance(one, types.CodeType) else one for one in code.co_consts
    )
    is_inside = code.co_qualname == old or code.co_qualname.startswith(f"{old}.")
    name = new + code.co_qualname.removeprefix(old) if is_inside else code.co_qualname
    return code.replace(co_consts=tuple(constants), co_qualname=name)


class _SourceLoader(importlib.machinery.SourceFileLoader):
    def __init__(self, loader: Loader, name: str, path: str) -> None:
        super().__init__(name, path)
        self.owner, self.module = loader, name.replace(DOT, ".")

    def get_code(self, fullname: str) -> types.CodeType | None:
        owner = self.owner
        if owner.project.package_of(self.path) and not owner.may_have_units(self.module, self.path):
            owner.sources[self.module] = (self.path, b"")
            return super().get_code(fullname)
        return owner.compile(self.module, self.path)

    def exec_module(self, module: types.ModuleType) -> None:
        super().exec_module(module)
        self.owner.imported(self.module, module)
