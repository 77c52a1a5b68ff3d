"""`module:qualname` names for the project's own code, in the process that has loaded it."""

import functools
import importlib
import os
import sys
import types
from pathlib import Path
from typing import Any

from synapshot.errors import Stale
from synapshot.project.layout import Project
from synapshot.project.source import module_file

MAIN = ("__main__", "__mp_main__")  # the second in a spawned worker
DOT = "\N{MIDDLE DOT}"  # in an imported name, stands for a dot in the file's own
_MISSING = object()


class Names:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.script: str | None = None  # the name that the units of `__main__` go by
        self.superseded: dict[int, tuple[Any, str]] = {}  # definitions whose name another has taken
        self._owned: dict[str | None, bool] = {}
        self._folders: dict[tuple[str, ...], list[Path]] = {}

    def folders(self) -> list[Path]:
        """The entries of sys.path that are inside the project."""
        if (key := (os.getcwd(), *sys.path)) not in self._folders:
            own = (
                self.project.located(entry) for entry in sys.path if self.project.owns(entry or ".")
            )
            inside = (folder for folder in own if folder.is_relative_to(self.project.root))
            self._folders[key] = list(dict.fromkeys([*inside, self.project.root]))
        return self._folders[key]

    def module_name(self, module: str | None) -> str | None:
        """The name to store for a loaded module, or None if it is not the project's."""
        if not isinstance(module, str) or module not in sys.modules:
            return None
        if (file := getattr(sys.modules[module], "__file__", None)) not in self._owned:
            self._owned[file] = self.project.owns(file)
        return stored_name(module, self.script) if self._owned[file] else None

    def name_of(self, thing: Any) -> str | None:
        """The name under which `find` gives this class or function back, if there is one."""
        module = self.module_name(getattr(thing, "__module__", None))
        if module is None:
            return None
        if id(thing) in self.superseded:
            return f"{module}:{self.superseded[id(thing)][1]}"
        found: Any = sys.modules[thing.__module__]
        for part in thing.__qualname__.split("."):
            found = _member(found, part)
        found = getattr(found, "__func__", found)
        same = found is thing or (callable(found) and unwrapped(found) is thing)
        return f"{module}:{thing.__qualname__}" if same else None

    def find(self, name: str) -> Any:
        """The module, class or function of that name. Only the project's files are imported."""
        module, _, qualname = name.partition(":")
        found: Any = self._module(module)
        for part in filter(None, qualname.split(".")):
            if not self.module_name(_home(found)):
                raise Stale(f"`{name}` is not the project's own code")
            if (found := _member(found, part)) is _MISSING:
                raise Stale(f"`{module}` has no `{qualname}`")
            found = unbound(found)
        return found

    def find_own(self, name: str) -> Any:
        """As `find`, but refuses what a module of the project has only imported."""
        found = self.find(name)
        if not self.module_name(_home(found)):
            raise Stale(f"`{name}` is not the project's own code")
        return found

    def _module(self, module: str) -> types.ModuleType:
        for loaded in (MAIN[0], module):
            if self.module_name(loaded) == module:
                return sys.modules[loaded]
        path = module_file(
            module, [*self.folders(), self.project.home, *self.project.package_homes()]
        )
        if path is None or not self.project.owns(path):
            raise Stale(f"the project has no module `{module}`")
        return importlib.import_module(DOT.join(module.rsplit(".", path.stem.count("."))))


def stored_name(module: str, script: str | None) -> str | None:
    return script if module in MAIN else module.replace(DOT, ".")


def unbound(member: Any) -> Any:
    """The plain function inside a static method, class method or property."""
    if isinstance(member, staticmethod | classmethod):
        return member.__func__
    if isinstance(member, functools.cached_property):
        return member.func
    return member.fget if isinstance(member, property) else member


def unwrapped(function: Any) -> Any:
    """As `inspect.unwrap`. That module takes too long to import for every start of `run`."""
    for _ in range(sys.getrecursionlimit()):
        if isinstance(function, type) or not hasattr(function, "__wrapped__"):
            break
        function = function.__wrapped__
    return function


def _member(owner: Any, name: str) -> Any:
    """Of a module or a class, without running any of its code."""
    holders = owner.__mro__ if isinstance(owner, type) else (owner, *type(owner).__mro__)
    scopes = (getattr(holder, "__dict__", {}) for holder in holders)
    return next((scope[name] for scope in scopes if name in scope), _MISSING)


def _home(thing: Any) -> str | None:
    return (
        thing.__name__
        if isinstance(thing, types.ModuleType)
        else getattr(thing, "__module__", None)
    )
