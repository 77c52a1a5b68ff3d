"""Classes and functions of installed libraries that a snapshot may name.

An object of such a class is rebuilt from its attributes, and no code of the class is run. Only a
package that the project itself uses is imported. Functions are limited to those that compute.
"""

import functools
import importlib
import inspect
import re
import sys
from pathlib import Path
from typing import Any

from synapshot.errors import Stale
from synapshot.libraries import registry
from synapshot.project.layout import Project

_NEVER = {"synapshot", "__main__", "__mp_main__", "pytest", "_pytest", *sys.stdlib_module_names}
_OUTSIDE = {"h5py", "IPython", "ipykernel", "ipywidgets", "mpi4py", "numba", "plotly", "dask"}
_PROGRAMS = re.compile(r"(^|\.)(__main__|setup|conftest|tests?)(\.|$)")
_WITH_EFFECTS = re.compile(
    r"load|save|file|txt|regex|memmap|read_|write|exec|pickle|test|config|compil|import|info", re.I
)


def class_name(kind: type) -> str | None:
    """If its objects can be stored. One that acts when it is freed cannot."""
    package = str(kind.__module__).partition(".")[0]
    live = package in _OUTSIDE or any(adapter.live for adapter in registry.of_package(package))
    return None if live or package in _NEVER or hasattr(kind, "__del__") else _name(kind)


def function_name(thing: Any) -> str | None:
    """For a function, class or module that is itself a value, and so may be called."""
    if inspect.ismodule(thing):
        return (
            thing.__name__ if _computes(thing.__name__) and thing.__name__ in sys.modules else None
        )
    if not (callable(thing) and _computes(_attribute(thing, "__module__"))):
        return None
    name = _name(thing)
    return None if not name or _WITH_EFFECTS.search(name.partition(":")[2]) else name


def find_class(name: str, project: Project) -> type:
    if not isinstance(found := _find(name, project), type) or not class_name(found):
        raise ValueError(f"`{name}` is not a class whose objects can be stored")
    return found


def find_function(name: str, project: Project) -> Any:
    if not _computes(name.partition(":")[0]) or not function_name(found := _find(name, project)):
        raise ValueError(f"`{name}` is not a function that a snapshot may name")
    return found


@functools.cache
def _computes(module: str) -> bool:
    own = registry.of_package(module.partition(".")[0])
    return any(adapter.computing and re.fullmatch(adapter.computing, module) for adapter in own)


def _attribute(thing: Any, name: str) -> str:
    try:
        found = getattr(thing, name, "")
    except Exception:  # an object's own `__getattr__` may raise anything
        return ""
    return found if isinstance(found, str) else ""


def _name(thing: Any) -> str | None:
    module = _attribute(thing, "__module__")
    for qualname in (_attribute(thing, "__qualname__"), _attribute(thing, "__name__")):
        if module in sys.modules and qualname and _member(sys.modules[module], qualname) is thing:
            return f"{module}:{qualname}"
    return None


def _member(found: Any, qualname: str) -> Any:
    for part in filter(None, qualname.split(".")):
        found = inspect.getattr_static(found, part, None)
    return found


def _find(name: str, project: Project) -> Any:
    module, _, qualname = name.partition(":")
    package = module.partition(".")[0]
    known = package in sys.modules or registry.of_package(package) or _uses(project.root, package)
    if package in _NEVER or _PROGRAMS.search(module) or not known:
        raise ValueError(f"the project does not use `{module}`")
    try:
        found = _member(importlib.import_module(module), qualname)
    except ImportError:
        found = None
    if found is None:
        raise Stale(f"it needs `{name}`, and no installed version of {package} has that")
    return found


@functools.cache
def _uses(root: Path, package: str) -> bool:
    pattern = re.compile(rb"\b(import|from)\s[\w\s.,]*?\b%b\b" % re.escape(package.encode()))
    return any(pattern.search(path.read_bytes()) for path in Project(root).sources())
