"""What a child does before it loads the user's code: choose where its effects go."""

import contextlib
import functools
import io
import itertools
import os
import pickle
import random
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from synapshot.libraries import importing, plots, registry
from synapshot.libraries.adapter import Adapter
from synapshot.processes import clocks, lifetime, offspring, status
from synapshot.processes.disk import journal, patches, routing, taps
from synapshot.processes.disk.gallery import Gallery
from synapshot.processes.disk.overlay import Disk, Overlay
from synapshot.processes.disk.routing import Route, Use
from synapshot.processes.jobs import pickles_in
from synapshot.project.layout import Project
from synapshot.project.walking import HARNESS

STARTED, CONCURRENT = "started", "concurrent"
FIGURES, USES, SEEDS = "figures", "uses", "seeds"  # logs of pickles
_SEEDING = (str(HARNESS), random.__file__)  # between the program and the seeding of a generator
_entered: list["Stage"] = []
_main: list[int] = []  # the id of the program's first process, unless this one was spawned
_lasting = contextlib.ExitStack()


@dataclass(frozen=True)
class Stage:
    folder: Path  # holds what it prints, and unless it is real, what it writes
    own: tuple[str, ...]  # the harness's folders
    real: bool = False
    past: Path | None = None  # the files as they were before the real run
    entropy: int | None = None  # makes unseeded generators agree between whole runs
    skewed: bool = False  # whether its clock is wrong throughout
    skewable: bool = False  # whether a replay in it may need a wrong clock
    project: str | None = None  # its root
    mounted: tuple[str, ...] = ()  # in the child: the folders that the kernel contains
    mirrored: bool = False  # or whether it works in a copy of the project
    # For a pinned run: the seeds to use in place of those that the program takes from the clock.
    seeds: Mapping[int, int] | None = None

    @property
    def before(self) -> Disk:
        return Overlay(str(self.past), Disk()) if self.past else Disk()

    @property
    def after(self) -> Disk:
        return Disk() if self.real else Overlay(str(self.folder), self.before, self.mounted)

    def of_rank(self, rank: int) -> "Stage":
        """Each rank runs the whole program, and the first one's output is the program's."""
        if not rank or not self.past:
            return self
        (folder := self.folder / f"rank-{rank}").mkdir()
        return replace(self, folder=folder)

    def enter(self, seeded: bool = True) -> None:
        """Workers are not `seeded`, since they would all draw the same."""
        _entered.append(self)
        if seeded:
            _main[:] = [os.getpid()]
        patches.install()
        offspring.handed_down[:] = [self._for_worker]
        for adapter in registry.adapters():
            if adapter.on_import:
                importing.once_imported(adapter.module, adapter.on_import)
        watch_plots()
        routing.own_folders += [folder + os.sep for folder in self.own]
        if self.project and (self.mounted or self.mirrored):
            copy = f"{self.folder}/files{self.project}" if self.mirrored else None
            patches.allow_programs(self.project, copy)
        if self.skewable or self.skewed:
            clocks.install()
        routing.take(
            Route(self.after, (_Past(self), journal.Outputs()) if self.real else (_Past(self),))
        )
        if self.entropy is not None:
            for adapter in registry.adapters() if seeded else ():
                adapter.seed(self.entropy)
            if seeded and self.seeds is not None:
                self._pin_seeds(self.seeds)
            for name in ("stdout", "stderr"):
                taps.tap(getattr(sys, name), name).ears.append(self._note_printed)
        if self.skewed:
            _lasting.enter_context(clocks.skewed())

    def _note_printed(self, name: str, data: bytes) -> None:
        """In a pinned run each worker has its own log, so that their lines never run together."""
        is_worker = self.seeds is not None and _main != [os.getpid()]
        self.note(f"{name}.{os.getpid()}" if is_worker else name, data)

    def printed(self, name: str) -> bytes:
        """The lines of a pinned run's workers come last, and in a fixed order."""
        logs = (path.read_bytes() for path in self.folder.glob(f"{name}.*"))
        lines = sorted(
            line + b"\n" for log in logs for line in log.removesuffix(b"\n").split(b"\n")
        )
        return self.noted(name) + b"".join(lines)

    def _pin_seeds(self, seeds: Mapping[int, int]) -> None:
        """They are numbered in the order in which the project's own code gives them."""
        project = Project(Path(self.project or ""))
        numbers, process = itertools.count(), os.getpid()

        def pinned(seed: int) -> int:
            callers = (
                frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe())
            )
            caller = next(file for file in callers if not file.startswith(_SEEDING))
            if os.getpid() != process or not project.owns(caller):
                return seed
            self.note(SEEDS, pickle.dumps(seed))
            return seeds.get(next(numbers), seed)

        for adapter in registry.loaded():
            _lasting.enter_context(adapter.salted(pinned))

    def _for_worker(self) -> offspring.Action:
        return functools.partial(self._enter_worker, routing.current().disk)

    def _enter_worker(self, disk: Disk) -> None:
        self.enter(seeded=False)
        is_copy = self.real and isinstance(disk, Overlay)  # of a call that the real run makes too
        routing.take(Route(disk) if is_copy else replace(routing.current(), disk=disk))
        if is_copy:
            with contextlib.suppress(OSError):
                sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
        status.announce_compiling()

    def note(self, name: str, data: bytes) -> None:
        with contextlib.suppress(OSError):
            _log(self.folder, name).write(data)

    def noted(self, name: str) -> bytes:
        return path.read_bytes() if (path := self.folder / name).exists() else b""

    def entries(self, name: str) -> list[Any]:
        """Of a log of pickles."""
        return list(pickles_in(self.folder / name))

    def environment(self) -> dict[str, str]:
        if self.real:
            return {}
        (temporary := self.folder / "tmp").mkdir(exist_ok=True)
        return {"TMPDIR": str(lifetime.short(temporary))}


def current() -> Stage | None:
    return _entered[-1] if _entered else None


@functools.cache
def watch_plots() -> None:
    """Figures are heard of, and no run but the user's own waits for a window."""
    plots.listeners.append(routing.announce_plot)
    for adapter in registry.adapters():
        for module, watch in adapter.plotting.items():
            importing.once_imported(module, watch)
        if adapter.unattended:
            importing.once_imported(adapter.module, functools.partial(_unattend, adapter))


def _unattend(adapter: Adapter, module: Any) -> None:
    if adapter.unattended:
        adapter.unattended(module, lambda: isinstance(routing.current().disk, Overlay))


@functools.cache
def _log(folder: Path, name: str) -> io.FileIO:
    return io.FileIO(folder / name, "a")


class _Past:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.view = stage, stage.before if stage.real else None
        self.gallery, self.used = Gallery(), set[str]()

    def before(self, path: str, use: Use) -> None:
        if use.writes and isinstance(self.view, Overlay):
            self.view.preserve(path)
        if self.stage.seeds is not None and path not in self.used:
            self.used.add(path)
            self.stage.note(USES, pickle.dumps((path, use)))

    def plotted(self, plot: plots.Plot) -> None:
        if self.stage.past and (exhibit := self.gallery.exhibit(plot)):
            self.stage.note(FIGURES, pickle.dumps(exhibit))

    def starting(self, command: str) -> None:
        self.stage.note(STARTED, os.fsencode(command) + b"\0")
