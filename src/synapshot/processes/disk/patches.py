"""Putting the stand-ins in place of Python's file functions, wherever those are already held."""

import contextlib
import errno
import functools
import gc
import importlib.abc
import importlib.machinery
import os
import re
import shlex
import subprocess
import sys
import traceback
import types
from collections.abc import Callable, Sequence
from typing import Any

from synapshot.devices.virtual import building
from synapshot.libraries import registry
from synapshot.libraries.adapter import Opener
from synapshot.processes import offspring
from synapshot.processes.containing import landlock
from synapshot.processes.disk import journal, operations, routing
from synapshot.processes.disk.operations import Original, on_path
from synapshot.processes.disk.routing import Use

_OF_OS: dict[str, Original] = {
    "stat access chdir getxattr listxattr statvfs": on_path(Use.LOOK),
    "lstat readlink": on_path(Use.LOOK, follow=False),
    "chmod chown utime truncate setxattr removexattr": on_path(Use.CHANGE),
    "open": operations.open_descriptor,
    "mkdir mkfifo": operations.make,
    "link symlink": operations.link,
    "remove unlink rmdir": operations.remove,
    "rename replace": operations.rename,
    "getcwd": operations.working_folder,
    "listdir scandir": operations.list_folder,
}
_contained: list[bool] = []
_mirrored: list[tuple[str, str]] = []
_USES = {"r": Use.READ, "w": Use.REPLACE, "r+": Use.CHANGE}


class StandIn:
    """Not a function, because like the built-in that it stands for, it must not bind in a class."""

    def __init__(self, original: Original, operation: Original) -> None:
        self._call = functools.partial(operation, original)
        self.__name__ = self.__qualname__ = original.__name__
        self.__module__, self.__doc__ = original.__module__, original.__doc__

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._call(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        module = "builtins" if self.__module__ in ("io", "_io") else "os"
        return _named, (self.__module__ if self.__module__ == "time" else module, self.__name__)


def _named(module: str, name: str) -> Any:
    return getattr(sys.modules[module], name)


@functools.cache
def install() -> None:
    """Nothing changes until a route is taken."""
    table: list[tuple[Original, Original]] = [(open, operations.open_file), (os.system, _system)]
    for names, operation in _OF_OS.items():
        table += [(getattr(os, name), operation) for name in names.split() if hasattr(os, name)]
    replace_everywhere(table)
    start = subprocess.Popen.__init__

    @functools.wraps(start)
    def announced(self: Any, args: Any, *more: Any, **options: Any) -> None:
        words = [args] if isinstance(args, str | bytes | os.PathLike) else (args := list(args))
        _starting(os.fsdecode(words[0]) if len(words) == 1 else shlex.join(map(os.fsdecode, words)))
        if _mirrored:
            args = _in_mirror(args) if words[0] is args else [*map(_in_mirror, words)]
            options |= {"cwd": _in_mirror(options["cwd"])} if options.get("cwd") else {}
        start(self, args, *more, **options)

    subprocess.Popen.__init__ = announced  # type: ignore[method-assign]
    sys.meta_path.insert(0, _Openers())
    offspring.before_each.append(_note_worker)


def _note_worker() -> None:
    for watcher in routing.current().watchers:
        if isinstance(watcher, journal.Journal):
            watcher.unseen.append("what its worker processes print and write")


def replace_everywhere(table: Sequence[tuple[Original, Original]]) -> None:
    """Importing keeps the originals, so it is neither slowed nor diverted."""
    new = {id(original): StandIn(original, operation) for original, operation in table}
    spared = [vars(sys.modules[name]) for name in ("posix", "nt", "_io") if name in sys.modules]
    defaults = []
    gc.unfreeze()  # or the holders would not be found
    for holder in gc.get_referrers(*(original for original, _ in table)):
        if type(holder) is dict and not any(holder is module for module in spared):
            holder.update({key: new[id(v)] for key, v in list(holder.items()) if id(v) in new})
        elif type(holder) is set:  # such as os.supports_dir_fd
            holder.update([new[id(member)] for member in holder if id(member) in new])
        elif type(holder) is staticmethod:
            staticmethod.__init__(holder, new.get(id(holder.__func__), holder.__func__))
        elif type(holder) is tuple:
            defaults.append(holder)
    for function in gc.get_referrers(*defaults):
        if isinstance(function, types.FunctionType) and function.__defaults__:
            function.__defaults__ = tuple(new.get(id(v), v) for v in function.__defaults__)


def _system(original: Original, command: Any) -> int:
    _starting(os.fsdecode(command))
    return original(_in_mirror(command))


def allow_programs(project: str, mirror: str | None) -> None:
    """This process is contained by the kernel, or works in a mirror of the project."""
    _contained[:] = [True]
    _mirrored[:] = [(project, mirror)] if mirror else []


def _in_mirror(word: Any) -> Any:
    """A word of a command, with the project's paths turned into those of its copy."""
    if not _mirrored or routing.is_idle(Use.LOOK):
        return word
    (project, mirror), text = _mirrored[0], os.fsdecode(word)

    def moved(found: re.Match[str]) -> str:
        is_copied = os.path.lexists(mirror + (found[1] or "")) or not os.path.lexists(found[0])
        return mirror + (found[1] or "") if is_copied else found[0]

    with routing.direct():
        return re.sub(rf"(?<![\w/]){re.escape(project)}(?![\w.-])(/[^/\s'\"]*)?", moved, text)


def _starting(command: str) -> None:
    if routing.is_idle(Use.CHANGE):
        return
    frames = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
    if any(name.startswith(("<frozen importlib", building.__file__)) for name in frames):
        return  # libraries ask about the system as they are imported, and kernels are compiled
    for watcher in routing.current().watchers:
        watcher.starting(command)
    if not routing.is_idle(Use.LOOK) and not (_contained or landlock.is_available()):
        raise PermissionError(errno.EACCES, "its writes could not be contained", command)


def _route(given: Any, mode: str) -> Any:
    if not isinstance(given, str | bytes | os.PathLike):
        return given
    return on_path(_USES[mode])(lambda place: place, given)


class _Openers(importlib.abc.MetaPathFinder):
    """Patches the functions that open files in compiled code, as their libraries are imported."""

    def __init__(self) -> None:
        self.waiting = {a.module: a.openers for a in registry.adapters() if a.openers}
        for name in self.waiting.keys() & sys.modules.keys():
            self.patch(name)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: types.ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name not in self.waiting:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path, target)
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_patch(module: types.ModuleType) -> None:
            execute(module)
            self.patch(name)

        spec.loader.exec_module = execute_and_patch  # type: ignore[method-assign]
        return spec

    def patch(self, module: str) -> None:
        for opener in self.waiting.pop(module, ()):
            with contextlib.suppress(AttributeError):  # a module of the user's with the same name
                *steps, name = opener.name.split(".")
                owner = functools.reduce(getattr, steps, sys.modules[module])
                setattr(owner, name, _rerouted(getattr(owner, name), opener))


def _rerouted(original: Original, opener: Opener) -> Callable[..., Any]:
    if isinstance(original, type):  # one written in C, whose methods cannot be replaced

        def init(self: Any, *args: Any, **kwargs: Any) -> None:
            opener.call(
                functools.partial(vars(original)["__init__"], self), _route, *args, **kwargs
            )

        return type(original.__name__, (original,), {"__init__": init, "__slots__": ()})

    @functools.wraps(original)
    def rerouted(*args: Any, **kwargs: Any) -> Any:
        return opener.call(original, _route, *args, **kwargs)

    return rerouted
