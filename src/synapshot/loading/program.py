"""Running the user's program in this process, as `python` would."""

import builtins
import contextlib
import functools
import importlib.machinery
import importlib.util
import os
import sys
import threading
from typing import Any

from synapshot.libraries import importing
from synapshot.loading.loader import Loader, Script
from synapshot.loading.shortening import running
from synapshot.project import notebooks
from synapshot.project.source import functions, parse_file
from synapshot.project.targets import Target


def run_program(loader: Loader, target: Target) -> int:
    """Returns the program's exit status. A failure is printed without the harness's frames.

    A shortened run just ends where the program misses the turns that were left out.
    """
    try:
        execute(loader, target)
    except SystemExit as stop:
        if running.entered:
            return 0
        if stop.code is None or isinstance(stop.code, int):
            return stop.code or 0
        print(stop.code, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        from synapshot.loading.tracebacks import user_traceback

        if running.entered:
            return 0
        print(user_traceback(error), end="", file=sys.stderr)
        return 1
    return 0


def execute(loader: Loader, target: Target) -> None:
    """Raises whatever the program does."""
    loader.install()
    loader.target = target
    os.chdir(target.cwd)
    sys.path.append(str(loader.project.root))
    importing.once_imported("_pytest.assertion.rewrite", functools.partial(_before_pytest, loader))
    if path := target.script:
        sys.path.insert(0, str(path.parent))
        file = str(path)
        if target.notebook:
            notebooks.known[file] = target.notebook
            os.chdir(path.parent)
        sys.argv, script = list(target.argv), Script(target.module, file, target.notebook)
        main = loader.begin(script)
        if not target.notebook:
            main.__file__ = os.path.join(target.cwd, target.argv[0])  # with its links unresolved
            main.__loader__ = importlib.machinery.SourceFileLoader("__main__", main.__file__)
    else:
        sys.path.insert(0, str(target.cwd))
        sys.argv = ["-m", *target.argv[2:]]
        spec = _main_module(target.argv[1])
        main = loader.begin(script := Script(spec.name, str(spec.origin)))
        main.__spec__, main.__package__, main.__loader__ = spec, spec.parent, spec.loader
        sys.argv[0] = script.path
    vars(main)["__builtins__"] = builtins
    if sys.version_info < (3, 14):
        main.__annotations__ = {}
    if sys.version_info < (3, 15):
        vars(main)["__cached__"] = None
    exec(loader.compile(script.name, script.path), vars(main))


def finish_threads() -> None:
    """Wait for the program's threads and processes, as `python` does before it exits."""
    with contextlib.suppress(KeyboardInterrupt):
        vars(threading)["_shutdown"]()
        if multiprocessing := sys.modules.get("multiprocessing"):
            for child in multiprocessing.active_children():
                if not child.daemon:
                    child.join()


def _main_module(name: str) -> importlib.machinery.ModuleSpec:
    spec = importlib.util.find_spec(name)
    if spec is not None and spec.submodule_search_locations is not None:
        spec = importlib.util.find_spec(f"{name}.__main__")
    if spec is None or spec.origin is None:
        raise SystemExit(f"no module `{name}` that can be run")
    return spec


def _before_pytest(loader: Loader, rewriting: Any) -> None:
    """pytest imports test files itself. It must leave alone those that hold a unit."""
    find = rewriting.AssertionRewritingHook.find_spec

    def find_spec(hook: Any, name: str, *more: Any, **options: Any) -> Any:
        spec = find(hook, name, *more, **options)
        with contextlib.suppress(SyntaxError, ValueError):
            if spec and loader.project.owns(spec.origin):
                units = (f"{name}:{unit}" for unit, _ in functions(parse_file(spec.origin)))
                return None if any(map(loader.hooks.wants, units)) else spec
        return spec

    rewriting.AssertionRewritingHook.find_spec = find_spec
