"""Running the user's program in this process, as `python` would."""

import contextlib
import importlib.util
import os
import sys
import threading
import traceback
import types
from pathlib import Path

from synapshot.loading.loader import Loader
from synapshot.project.targets import Target


def run_program(loader: Loader, target: Target) -> int:
    """Returns the program's exit status. A failure is printed without the harness's frames."""
    loader.install()
    os.chdir(target.cwd)
    sys.path.append(str(loader.project.root))
    main = types.ModuleType("__main__")
    try:
        if target.argv[0] == "-m":
            sys.path.insert(0, str(target.cwd))
            name, path = _main_module(target.argv[1], main)
            sys.argv = [path, *target.argv[2:]]
        else:
            script = Path(target.argv[0]).resolve()
            sys.path.insert(0, str(script.parent))
            name, path, sys.argv = script.stem, str(script), list(target.argv)
        main.__file__ = path
        loader.names.script = name
        sys.modules["__main__"] = main
        sys.modules.setdefault(name, main)  # a port that imports the script must not rerun it
        exec(loader.compile(name, path), vars(main))
    except SystemExit as stop:
        if stop.code is None or isinstance(stop.code, int):
            return stop.code or 0
        print(stop.code, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        print(user_traceback(error), end="", file=sys.stderr)
        return 1
    return 0


def finish_threads() -> None:
    """Wait for the program's threads, as `python` does before it exits."""
    with contextlib.suppress(KeyboardInterrupt):
        vars(threading)["_shutdown"]()


def user_traceback(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    harness = str(Path(__file__).parents[1]) + os.sep
    report.stack[:] = [f for f in report.stack if not f.filename.startswith((harness, "<frozen"))]
    return "".join(report.format())


def _main_module(name: str, main: types.ModuleType) -> tuple[str, str]:
    spec = importlib.util.find_spec(name)
    if spec is not None and spec.submodule_search_locations is not None:
        spec = importlib.util.find_spec(f"{name}.__main__")
    if spec is None or spec.origin is None:
        raise SystemExit(f"no module `{name}` that can be run")
    main.__spec__, main.__package__ = spec, spec.parent
    return spec.name, spec.origin
