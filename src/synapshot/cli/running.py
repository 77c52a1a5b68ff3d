"""`run`, which may import only what is quick to load."""

import functools
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from synapshot.calls import running
from synapshot.calls.interceptor import Interceptor, Listener
from synapshot.errors import UsageError
from synapshot.libraries import importing
from synapshot.loading.namesakes import past_namesakes
from synapshot.processes import variables
from synapshot.project import declarations, packages, targets
from synapshot.project.finding import find_project
from synapshot.project.layout import DRAFTS, LEGACY, Project
from synapshot.project.targets import Target

_FLAGS, _FLAGS_WITH_VALUE = set("bBdEiOqsuv"), ("-W", "-X")  # Python's own
_PREPARED = "SYNAPSHOT_PREPARED"  # set for a second start, in the environment that a device needs
_DEVICES = {"cuda", "tensorflow", "jax"}
_gatherers: list[Callable[[], None]] = []  # of the reports of a cluster's workers


class Request(NamedTuple):
    backend: str | None
    sizes: list[int]
    words: list[str]
    json_file: str = ""


def parse(given: list[str]) -> Request | None:
    """None if click must answer. Options that are not ours are Python's, or the program's."""
    backend, sizes, words, rest = None, [], list[str](), iter(given)
    json_file = ""
    for word in rest:
        name, equals, value = word.partition("=")
        if word == "--":
            words += rest
        elif name in ("--backend", "--size"):
            value = value if equals else next(rest, "")
            if not value or (name == "--size" and not (value.isdecimal() and int(value))):
                return None
            if name == "--size":
                sizes.append(int(value))
            else:
                backend = value
        elif name == "--json" and not words:
            if not (json_file := value if equals else next(rest, "")):
                return None
        elif word in ("--shadow", "--help", "-h") or (word.startswith("--") and not words):
            return None
        else:
            words.append(word)
    return Request(backend, sizes, words, json_file) if words else None


def run(request: Request) -> None:
    flags, words = _interpreter_flags(request.words)
    request = request._replace(words=words)
    try:
        if flags and words:
            _start_again(flags, request, {})
        json_file = _json_file(request.json_file)
        project, target, backend = resolved(request, anywhere=True)
        simulated = _prepare_device(project, backend, request)
    except UsageError as error:
        print(f"synapshot: {error}", file=sys.stderr)
        sys.exit(2)
    caveats = list(declarations.caveats(project, [backend], [backend] * simulated))
    at_end = functools.partial(_at_end, request.words, json_file, caveats, time.monotonic())
    running.run(
        project, target, backend, () if request.backend else (started_pilot,), _follow_dask, at_end
    )


def started_pilot(project: Project) -> Listener:
    from synapshot.drafting.live.pilot import Pilot

    (pilot := Pilot(project)).start()
    return pilot


def _follow_dask(run: Interceptor) -> None:
    def follow(client: Any) -> None:
        from synapshot.calls import clusters
        from synapshot.cli import dask_workers

        _gatherers.append(
            clusters.follow(run, client, functools.partial(dask_workers.equipping, run))
        )

    importing.once_imported("distributed.client", follow)


def _json_file(given: str) -> Path | None:
    """It is checked now, and not after an hour."""
    if not given:
        return None
    path = Path(given).absolute()
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UsageError(f"--json: cannot write to {given}")
    return path


def _at_end(
    words: list[str], json_file: Path | None, caveats: list[str], began: float, run: Interceptor
) -> list[str]:
    for gather in _gatherers:
        gather()
    ports, *pilots = (listener for listener, _ in run.listeners)
    pilot: Any = next(iter(pilots), None)
    if pilot:
        pilot.stop()
    if not (json_file or (pilot and pilot.has_news)):
        return caveats
    with past_namesakes(run.project.owns):
        from synapshot.files import write_json
        from synapshot.report import running as report

        lines = [*(report.lines(pilot) if pilot else ()), *caveats]
        if json_file:
            record = report.record(ports, pilot, words, caveats, time.monotonic() - began)  # type: ignore[arg-type]
            try:
                write_json(json_file, record)
            except UsageError as error:
                lines.append(f"synapshot: {error}")
    return lines


def resolved(request: Request, anywhere: bool = False) -> tuple[Project, Target, str]:
    if not request.words:
        raise UsageError("nothing to run. Name a script, as in `synapshot run -- train.py`.")
    project = find_project(words=request.words)
    if stage := os.environ.pop(variables.TRIAL, ""):
        project = project._replace(
            stage=Path(stage), packages={**project.packages, **packages.recorded(Path(stage))}
        )
    backend = request.backend or (DRAFTS if project.has_backend(DRAFTS) else LEGACY)
    project.backends([backend])
    found = targets.resolve(project, request.words, request.sizes, anywhere=anywhere)
    target, *others = targets.first_sizes(found)
    if others or len(request.sizes) > 1:
        raise UsageError("`run` takes one workload at one size")
    for line in target.notebook.installs if target.notebook else ():
        print(f"... not run, since it would change what is installed: {line}", file=sys.stderr)
    return project, target, backend


def _interpreter_flags(words: list[str]) -> tuple[list[str], list[str]]:
    """Those in front of the script, as in `python -u train.py`, and the words after them."""
    rest, flags = words[1:] if words[0] in targets.PYTHON and words[1:] else words, list[str]()
    while rest and rest[0].startswith("-"):
        if rest[0] in _FLAGS_WITH_VALUE:
            count = 2
        elif rest[0].startswith(_FLAGS_WITH_VALUE) or (rest[0][1:] and set(rest[0][1:]) <= _FLAGS):
            count = 1
        else:
            break
        flags, rest = flags + rest[:count], rest[count:]
    return flags, rest


def _prepare_device(project: Project, backend: str, request: Request) -> bool:
    """Returns whether the backend is simulated. A GPU's driver is chosen as a process starts."""
    if (prepared := os.environ.pop(_PREPARED, None)) is not None:
        return prepared == "simulated"
    if backend == LEGACY or not _may_use_device(project, backend):
        return project.backend(backend).simulated
    import subprocess

    from synapshot.processes.environment import environment, is_simulated

    state = "simulated" if is_simulated(project, backend) else "real"
    env = environment(project, backend) | {_PREPARED: state}
    if project.stage:
        env[variables.TRIAL] = str(project.stage)
    flags = vars(subprocess)["_args_from_interpreter_flags"]()
    _start_again(flags + ["-u"] * ("-u" in sys.orig_argv[:4]), request, env)


def _may_use_device(project: Project, backend: str) -> bool:
    walk = os.walk(project.refactored / backend, followlinks=True)
    files = sorted(
        f"{top}/{name}" for top, _, names in walk for name in names if name[-3:] == ".py"
    )

    def is_imported() -> bool:
        from synapshot.project.imports import Imports, imported_by

        closure = Imports(project).closure(map(Path, files))
        return any(not _DEVICES.isdisjoint(name) for path in closure for name in imported_by(path))

    return project.remembered(f"whether {files} use a device", is_imported)


def _start_again(flags: list[str], request: Request, env: dict[str, str]) -> NoReturn:
    """In the same process, so signals still arrive."""
    options = [f"--backend={request.backend}"] if request.backend else []
    options += [f"--size={size}" for size in request.sizes]
    options += [f"--json={request.json_file}"] if request.json_file else []
    command = [sys.executable, *flags, "-P", "-m", "synapshot", "run", *options, "--"]
    os.execve(sys.executable, command + request.words, os.environ | env)
