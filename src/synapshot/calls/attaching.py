"""Putting hooks on the units of modules that have been imported already.

A function keeps its identity, and gets code that passes each call on. So the hook is also there
for `from model import step`, for a stored method, and for a table of functions.
"""

import contextlib
import sys
import types
from collections.abc import Callable
from typing import Any

from synapshot.calls.current import CurrentPorts
from synapshot.calls.interceptor import Interceptor
from synapshot.errors import Stale
from synapshot.loading import passing
from synapshot.loading.loader import Script
from synapshot.project.names import unbound
from synapshot.project.source import read_source


class Attachments:
    def __init__(self, interceptor: Interceptor, ports: CurrentPorts) -> None:
        self.interceptor, self.ports, self.loader = interceptor, ports, interceptor.loader
        self.undoings: list[Callable[[], None]] = []

    def attach_script(self) -> None:
        main = sys.modules["__main__"]
        file = getattr(main, "__file__", "")
        if self.loader.project.owns(file) and file.endswith(".py"):
            spec = getattr(main, "__spec__", None)
            path = str(self.loader.project.located(file))
            name = spec.name if spec else path.rpartition("/")[2].removesuffix(".py")
            self.loader.script, self.loader.names.script = Script(name, path), name
            self.loader.script_module = main
            self.attach(name, main)

    def attach(self, name: str, module: Any) -> None:
        file = vars(module).get("__file__") if isinstance(module, types.ModuleType) else None
        is_trusted = name.partition(".")[0] not in ("refactored", "__main__", "__mp_main__")
        if not (is_trusted and file and file.endswith(".py") and self.loader.project.owns(file)):
            return
        with contextlib.suppress(OSError, SyntaxError):
            self.loader.sources[name] = file, read_source(file)
            self.loader.imported(name, module)
            for unit in self.ports.units_in(name):
                self.attach_unit(unit)

    def attach_unit(self, unit: str) -> None:
        """A script's loop has no function, and one that is defined later has none yet."""
        with contextlib.suppress(Stale):
            function = unbound(self.loader.names.find(unit))
            if not isinstance(function, types.FunctionType):
                self.ports.declined[unit] = "its decorator hides its function"
            elif edited := self.edited_since_import():
                self.ports.declined[unit] = f"{edited} has been edited since it was imported"
            else:
                legacy = passing.copy_of(function)
                self.undoings.append(
                    passing.divert(function, self.interceptor.wrap(unit, legacy), legacy)
                )

    def edited_since_import(self) -> str:
        """A port is held to the files, so the process must be running what they now have."""
        for name, module in list(sys.modules.items()):
            file = str(vars(module).get("__file__")) if type(module) is types.ModuleType else ""
            is_own = file and file.endswith(".py") and self.loader.project.owns(file)
            if (
                is_own
                and not name.startswith(("refactored", "synapshot_"))
                and not passing.is_as_in_file(module, file)
            ):
                return self.loader.project.shown(file)
        return ""

    def renew(self) -> None:
        """A port is dropped if anything in its module has been defined again."""
        for name, (file, _) in list(self.loader.sources.items()):
            module = sys.modules.get(name)
            if (
                self.undoings
                and module
                and not passing.is_as_in_file(module, file, self.loader.sources[name][1])
            ):
                self.detach()

    def detach(self) -> None:
        self.interceptor.active = False
        while self.undoings:
            self.undoings.pop()()
