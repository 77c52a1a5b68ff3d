"""`synapshot run`: the program in this very process, so that it is just as under `python`.

Every start pays for what this imports. Whatever only some programs need is imported late.
"""

import atexit
import contextlib
import importlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from synapshot.calls import crew
from synapshot.calls.current import CurrentPorts
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.errors import Skipped
from synapshot.loading import program
from synapshot.processes import variables
from synapshot.project.layout import LEGACY, Project
from synapshot.project.names import unwrapped
from synapshot.project.targets import Target

# The functions that read and set each library's global random stream.
_STREAMS = {
    "random": ("getstate", "setstate"),
    "numpy.random": ("get_state", "set_state"),
    "torch": ("get_rng_state", "set_rng_state"),
}
_IMPORTED_LATE = (
    *("synapshot.calls.guard", "synapshot.provenance.standing", "synapshot.provenance.ledger"),
    *("synapshot.loading.scripts", "synapshot.loading.tracebacks", "zipfile", "tempfile"),
)
Listeners = tuple[Callable[[Project], Listener], ...]
AtEnd = Callable[[Interceptor], list[str]]


class Ports(CurrentPorts):
    """Without the adapters, which watch a run that is being judged."""

    @contextlib.contextmanager
    def importing(self, unit: str) -> Iterator[None]:
        self.warn_if_unchecked(unit)
        self.loader.share_script()
        os.environ.update(variables.of_project(self.loader.project))
        if numba := sys.modules.get("numba.core.config"):
            numba.reload_config()
        loaded = [(sys.modules[name], *_STREAMS[name]) for name in _STREAMS if name in sys.modules]
        states = [getattr(module, get)() for module, get, _ in loaded]
        yield
        for (module, _, put), state in zip(loaded, states, strict=True):
            getattr(module, put)(state)
        if "numba.cuda" in sys.modules:
            importlib.import_module("synapshot.libraries.cuda").ADAPTER.after_import()

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        shipped = sys.modules.get("synapshot.loading.shipped")
        if not (shipped and shipped.is_borrowing()):
            return super().on_call(site, args, kwargs)
        with shipped.globals_of(unwrapped(site.legacy)):
            return super().on_call(site, args, kwargs)

    def note_concurrent(self) -> None:
        pass

    def skip_if_optional(self, error: BaseException | None) -> None:
        try:
            super().skip_if_optional(error)
        except Skipped as missing:
            raise SystemExit(f"synapshot: {missing}") from None


def run(
    project: Project,
    target: Target,
    backend: str,
    listeners: Listeners,
    at_start: Callable[[Interceptor], None],
    at_end: AtEnd,
) -> None:
    """It returns or raises as the program does, and the interpreter does the rest.

    Each of the program's processes makes the further `listeners`. `at_end` gives more to say.
    """
    interceptor = crew.equip(listening, project, backend, target.as_typed, listeners)
    atexit.register(_sum_up, interceptor, at_end, os.getpid(), _stderr())
    at_start(interceptor)
    if not sys.flags.safe_path:
        del sys.path[0]  # the command's own folder
    _yield_to_namesakes(str(target.script.parent if target.script else target.cwd))
    try:
        program.execute(interceptor.loader, target)
    except SystemExit:
        raise
    except BaseException as error:
        from synapshot.loading import tracebacks

        tracebacks.hide_harness(error)
        raise


def listening(project: Project, backend: str, target: str, listeners: Listeners) -> Interceptor:
    interceptor = Interceptor(project)
    interceptor.loader.units_in = interceptor.add(Ports(interceptor, backend, target)).units_in
    for make in listeners:
        interceptor.add(make(project))
    return interceptor


def _yield_to_namesakes(folder: str) -> None:
    """A program's own `signal.py` or `token.py` comes before Python's, but not for the harness."""
    with contextlib.suppress(OSError):
        own = {name[:-3] for name in os.listdir(folder) if name.endswith(".py")}
        if namesakes := (own & sys.stdlib_module_names) - set(sys.builtin_module_names):
            loaded = list(sys.modules)
            for name in _IMPORTED_LATE:
                importlib.import_module(name)
            for name in namesakes - set(loaded[: loaded.index("synapshot")]):
                sys.modules.pop(name, None)


def _stderr() -> tuple[int, int] | None:
    try:
        found = os.fstat(2)
    except OSError:
        return None
    return found.st_dev, found.st_ino


def _sum_up(interceptor: Interceptor, at_end: AtEnd, process: int, stderr: object) -> None:
    """Not into a file that the program has put in the place of standard error."""
    if os.getpid() != process:
        return
    crew.gather()
    more, ports = at_end(interceptor), interceptor[Ports]
    lines = list(summary(ports.backend, ports.calls, ports.declined, sorted(ports.fallbacks)))
    if not (ports.calls or ports.said or ports.backend == LEGACY):
        lines.append(f"synapshot: warning: {none_called(ports.backend)}")
    if (lines or more) and _stderr() == stderr:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(Exception):
                stream.flush()
        with contextlib.suppress(OSError):
            os.write(2, "".join(f"{line}\n" for line in lines + more).encode(errors="replace"))


def summary(
    backend: str, calls: Mapping[str, int], declined: Mapping[str, str], fallbacks: list[str]
) -> Iterator[str]:
    for unit, count in calls.items():
        if count:
            yield f"synapshot: {count:,} call{'s' * (count > 1)} of {unit} ran on {backend}"
    for unit, reason in declined.items():
        yield f"synapshot: {unit} stayed on the legacy code: {reason}"
    for unit in fallbacks:
        yield f"synapshot: the port of {unit} ran the legacy code"


def none_called(backend: str) -> str:
    return f"the program called no unit that {backend} has a port of"
