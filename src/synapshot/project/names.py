"""`module:qualname` names for the project's own code, in the process that has loaded it."""

import importlib
import inspect
import os
import sys
from pathlib import Path
from typing import Any

from synapshot.errors import Stale
from synapshot.project.layout import Project
from synapshot.project.source import module_file


class Names:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.script: str | None = None  # the importable name of the running `__main__`
        self._owned: dict[str, bool] = {}
        self._folders: dict[tuple[str, ...], list[Path]] = {}

    def folders(self) -> list[Path]:
        """The entries of sys.path that are inside the project."""
        if (key := (os.getcwd(), *sys.path)) not in self._folders:
            own = (Path(entry).resolve() for entry in sys.path if self.project.owns(entry or "."))
            self._folders[key] = list(dict.fromkeys([*own, self.project.root]))
        return self._folders[key]

    def module_name(self, module: str | None) -> str | None:
        """The name to store for a loaded module, or None if it is not the project's."""
        if module not in sys.modules:
            return None
        if module not in self._owned:
            self._owned[module] = self.project.owns(getattr(sys.modules[module], "__file__", None))
        if not self._owned[module]:
            return None
        return self.script if module == "__main__" else module

    def name_of(self, thing: Any) -> str | None:
        """The name under which `find` gives this class or function back, if there is one."""
        module = self.module_name(getattr(thing, "__module__", None))
        if module is None:
            return None
        found: Any = sys.modules[thing.__module__]
        for part in thing.__qualname__.split("."):
            found = inspect.getattr_static(found, part, None)
        found = getattr(found, "__func__", found)
        same = found is thing or (callable(found) and inspect.unwrap(found) is thing)
        return f"{module}:{thing.__qualname__}" if same else None

    def find(self, name: str) -> Any:
        """The module, class or function of that name. Only the project's files are imported."""
        module, _, qualname = name.partition(":")
        if not self.project.owns(module_file(module, self.folders())):
            raise Stale(f"the project has no module `{module}`")
        found: Any = importlib.import_module(module)
        for part in filter(None, qualname.split(".")):
            if not self.module_name(_home(found)):
                raise Stale(f"`{name}` is not the project's own code")
            try:
                found = inspect.getattr_static(found, part)
            except AttributeError:
                raise Stale(f"`{module}` has no `{qualname}`") from None
            found = unbound(found)
        return found

    def find_own(self, name: str) -> Any:
        """As `find`, but refuses what a module of the project has only imported."""
        found = self.find(name)
        if not self.module_name(_home(found)):
            raise Stale(f"`{name}` is not the project's own code")
        return found


def unbound(member: Any) -> Any:
    """The plain function inside a static method, class method or property."""
    if isinstance(member, staticmethod | classmethod):
        return member.__func__
    return member.fget if isinstance(member, property) else member


def _home(thing: Any) -> str | None:
    return thing.__name__ if inspect.ismodule(thing) else getattr(thing, "__module__", None)
