"""`synapshot.use`: what `run` does, in a process that is running already."""

import atexit
import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator

from synapshot.calls import running
from synapshot.calls.attaching import Attachments
from synapshot.drafting.live import pulses
from synapshot.drafting.live.pilot import Pilot
from synapshot.libraries import importing
from synapshot.loading import jupyter
from synapshot.processes import offspring
from synapshot.project import declarations
from synapshot.project.finding import find_project
from synapshot.project.layout import DRAFTS, LEGACY, RUNTIME, Project
from synapshot.report import running as report

_in_use: list["InUse"] = []  # the last one is at work


class InUse:
    """It lasts until it is closed, as by the end of a `with` block."""

    def __init__(self, project: Project, backend: str, drafts: bool) -> None:
        self.project, self.backend, self.drafts = project, backend, drafts
        self.interceptor = running.listening(project, backend, "TARGET", ())
        self.ports = self.interceptor[running.Ports]
        self.attachments = Attachments(self.interceptor, self.ports)
        self.shell, self.said = jupyter.shell(), set[str]()
        with_cells = jupyter.with_cells(self.shell, project) if self.shell else project
        self.pilot = self.interceptor.add(Pilot(with_cells)) if drafts else None

    @property
    def calls(self) -> dict[str, int]:
        """How often each unit has run on its port so far."""
        return {unit: count for unit, count in self.ports.calls.items() if count}

    def open(self) -> "InUse":
        if _in_use:
            _in_use[-1].pause()
        _in_use.append(self)
        _follow_imports()
        if str(self.project.root) not in sys.path:
            sys.path.append(str(self.project.root))
        self.resume()
        return self

    def resume(self) -> None:
        for name in [name for name in sys.modules if name.startswith("refactored.")]:
            if not name.startswith(f"refactored.{RUNTIME}"):  # a port may have been drafted again
                del sys.modules[name]
        self.interceptor.active = True
        if not self.interceptor.loader.script:
            self.attachments.attach_script()
        for name, module in list(sys.modules.items()):
            self.attachments.attach(name, module)
        if self.pilot:
            self.pilot.start()
        if self.shell:
            self.shell.events.register("pre_run_cell", self.before_cell)
            self.shell.events.register("post_run_cell", self.after_cell)
            self.before_cell()

    def pause(self) -> None:
        self.attachments.detach()
        if self.pilot:
            self.pilot.stop()
            self.pilot.drop_drafts()
        if self.shell:
            self.shell.events.unregister("pre_run_cell", self.before_cell)
            self.shell.events.unregister("post_run_cell", self.after_cell)

    def close(self) -> None:
        """Every function gets its own code back."""
        if self not in _in_use:
            return
        is_at_work = self is _in_use[-1]
        _in_use.remove(self)
        if is_at_work:
            self.pause()
            if _in_use:
                _in_use[-1].resume()

    def before_cell(self, _: object = None) -> None:
        """The last cell may have defined anything anew, and a file may have been reloaded."""
        if self.pilot:
            self.pilot.drop_drafts()
        self.said.clear()
        self.attachments.renew()

    def after_cell(self, _: object = None) -> None:
        self.say(report.lines(self.pilot) if self.pilot else iter(()))

    def say(self, lines: Iterator[str]) -> None:
        for line in lines:
            if line not in self.said:
                self.said.add(line)
                print(line, file=sys.stderr)

    def sum_up(self) -> None:
        ports = self.ports
        self.say(
            running.summary(self.backend, ports.calls, ports.declined, sorted(ports.fallbacks))
        )
        self.after_cell()
        if ports.calls:
            simulated = [self.backend] * self.project.backend(self.backend).simulated
            self.say(declarations.caveats(self.project, [self.backend], simulated))

    def enter_thread(self) -> None:
        pulses.follow(threading.current_thread())

    def __enter__(self) -> "InUse":
        return self

    def __exit__(self, *_: object) -> None:
        self.sum_up()
        self.close()

    def __repr__(self) -> str:
        ports = "no ports" if self.backend == LEGACY else f"the ports of {self.backend}"
        return f"<synapshot: using {ports}{', and drafting' * self.drafts}>"


def use(backend: str | None = None) -> InUse:
    project = find_project()
    drafts = backend in (None, DRAFTS)
    if drafts:
        backend = DRAFTS if project.has_backend(DRAFTS) else LEGACY
    assert backend
    project.backends([backend])
    return InUse(project, backend, drafts).open()


def current() -> InUse | None:
    return _in_use[-1] if _in_use else None


@functools.cache
def _follow_imports() -> None:
    @contextlib.contextmanager
    def attaching(name: str) -> Iterator[None]:
        yield
        if _in_use:
            _in_use[-1].attachments.attach(name, sys.modules.get(name))

    def at_exit(process: int = os.getpid()) -> None:
        if _in_use and os.getpid() == process:
            _in_use[-1].__exit__()

    def in_fork() -> None:
        if _in_use and _in_use[-1].pilot:
            _in_use[-1].pilot.entered_worker()

    importing.surround(attaching)
    atexit.register(at_exit)
    offspring.in_each_fork(in_fork)
