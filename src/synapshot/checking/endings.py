"""One whole run of a program, and what it has printed, written and plotted."""

import contextlib
import os
import platform
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from synapshot.calls import crew
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.calls.swap import Swap, with_swap
from synapshot.checking.verdicts import was_blocked
from synapshot.libraries import importing, registry
from synapshot.processes import rounding
from synapshot.processes.disk import gallery, journal
from synapshot.processes.disk.overlay import Overlay
from synapshot.processes.stage import FIGURES, STARTED, Stage, current
from synapshot.project.layout import Project, outermost
from synapshot.project.targets import Target
from synapshot.snapshots.model import Effects

EVERYTHING = ("*",)  # in place of the units that are to round one way


@dataclass(frozen=True)
class Facts:
    """Of a run that is not pinned, only the status is known."""

    status: int
    ported: list[str] = field(default_factory=list)  # the units whose ports ran
    fallbacks: list[str] = field(default_factory=list)
    modules: dict[str, str] = field(default_factory=dict)  # the project's, and their files
    machine: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    gpu: str | None = None


@dataclass(frozen=True)
class Ending:
    stage: Stage
    status: int
    crash: str = ""
    facts: Facts = field(default_factory=lambda: Facts(-1))
    seconds: float = 0.0

    @property
    def was_hindered(self) -> bool:
        """Whether it failed for want of its terminal, or of a write that cannot be contained."""
        said = self.stage.noted("stderr").decode(errors="replace")
        return bool(self.status) and (was_blocked(said) or "EOFError" in said)

    @property
    def last_words(self) -> str:
        lines = self.stage.noted("stderr").decode(errors="replace").strip().splitlines()
        return self.crash or (lines[-1] if lines else "")


class _Rounding(Listener):
    deaf_to = "all"

    def __init__(self, units: tuple[str, ...], direction: rounding.Direction) -> None:
        self.units, self.direction = units, direction

    def wants(self, unit: str) -> bool:
        return unit in self.units

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        with rounding.directed(self.direction):
            return site.proceed(*args, **kwargs)


def run_swapped(
    project: Project,
    target: Target,
    backend: str,
    units: tuple[str, ...] = (),
    direction: rounding.Direction = "up",
) -> Facts:
    """In a child. These units round in that direction."""
    interceptor = crew.equip(_rounding, project, backend, units, direction)
    with contextlib.ExitStack() as stack:
        if units == EVERYTHING:
            importing.surround(lambda _: rounding.to_nearest())
            stack.enter_context(rounding.directed(direction))
        status = crew.run(interceptor, target)
    if not (own := current()) or own.seeds is None:
        return Facts(status)
    swap, loader = interceptor[Swap], interceptor.loader
    modules = {name: loader.file_of(f"{name}:") or "" for name in loader.sources}
    ported, fallbacks = sorted(swap.calls), sorted(swap.fallbacks)
    return Facts(
        status, ported, fallbacks, modules, rounding.machine(), _versions(), registry.gpu()
    )


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "libc": " ".join(platform.libc_ver())}
    for package in {adapter.module.partition(".")[0] for adapter in registry.loaded()}:
        if package not in sys.stdlib_module_names:
            found[package] = str(getattr(sys.modules[package], "__version__", ""))
    return dict(sorted(found.items()))


def _rounding(
    project: Project, backend: str, units: tuple[str, ...], direction: rounding.Direction
) -> Interceptor:
    (interceptor := with_swap(project, backend)).add(_Rounding(units, direction))
    interceptor.loader.named |= {unit.partition(":")[0] for unit in units}
    return interceptor


def written(stages: list[Stage], root: Path) -> set[str]:
    views = [stages[0].before, *(stage.after for stage in stages)]
    tops = {path for view in views if isinstance(view, Overlay) for path in view.touched()}
    paths = {
        path
        for view in views
        for top in tops
        for path in view.walk(top)
        if os.path.isfile(view.locate(path))
    }
    top = outermost(root)
    return {path for path in paths if not (journal.is_cache(path) or _is_pytests(path, top))}


def _is_pytests(path: str, root: Path) -> bool:
    """A temporary folder that pytest gave the program, and that the project is not in."""
    return "/pytest-of-" in path and not Path(path).is_relative_to(root)


def is_huge(place: str) -> bool:
    return os.path.isfile(place) and os.path.getsize(place) > journal.MAX_FILE_BYTES


def effects_of(ending: Ending, paths: set[str]) -> Effects:
    stage, files = ending.stage, dict[str, bytes | None]()
    for path in sorted(paths):
        if os.path.isfile(place := stage.after.locate(path)):
            files[path] = journal.content(place)
        elif stage.before.exists(path):
            files[path] = None
    # A traceback names lines of the code, which a port changes.
    streams = ["stdout"] if ending.status else ["stdout", "stderr"]
    printed = {name: stage.printed(name) for name in streams}
    started = dict.fromkeys(os.fsdecode(stage.noted(STARTED)).split("\0")[:-1])
    figures, left_out = gallery.named(stage.entries(FIGURES), files)
    unseen = (*map(journal.unseen_program, list(started)[:3]), *left_out)
    return Effects(printed, files, unseen, figures)
