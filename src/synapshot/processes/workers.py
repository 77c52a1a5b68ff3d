"""Child processes. The user's code never runs in the command's own, so a crash is only a result."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, TypeVar

from synapshot.errors import RunFailed
from synapshot.processes import clocks, keeper, lifetime
from synapshot.processes.containing import landlock, launching
from synapshot.processes.disk import patches, routing
from synapshot.processes.disk.overlay import Disk, Overlay
from synapshot.processes.jobs import unpacked
from synapshot.processes.stage import Stage, watch_plots
from synapshot.project.layout import Project

T = TypeVar("T")
PYTHON = [sys.executable, "-P", "-X", "faulthandler", "-m", "synapshot.processes.child"]


def own_folders(project: Project) -> tuple[str, ...]:
    return str(lifetime.home()), str(project.scratch("numba").parent.resolve())


@contextlib.contextmanager
def started(
    stage: Stage | None,
    env: dict[str, str],
    words: list[str],
    launcher: Sequence[str] = (),
    needs_mounts: bool = False,
    **streams: Any,
) -> Iterator[subprocess.Popen[bytes]]:
    """A child. Unless it is the user's own run, all that it starts ends with it."""
    contained, mark = stage is not None and not stage.real, uuid.uuid4().hex
    env = env | (stage.environment() if stage else {})

    def start(own: Stage | None, more: dict[str, str], **options: Any) -> launching.Process:
        command = [*launcher, *PYTHON, pickle.dumps(own).hex(), *words]
        return subprocess.Popen(command, env=lifetime.marked(env | more, mark), **streams | options)

    with contextlib.ExitStack() as stack:
        if stage and contained and not launcher:
            process = stack.enter_context(launching.contained(stage, start, needs_mounts))
        else:  # MPI's ranks reach into each other's memory, which a namespace forbids
            restriction = landlock.restriction(stage.own) if stage and contained else None
            process = start(stage, {}, preexec_fn=restriction)
        stack.callback(_end, process, mark, contained)
        yield process


@contextlib.contextmanager
def plain(
    stage: Stage, env: dict[str, str], words: list[str], **streams: Any
) -> Iterator[launching.Process]:
    """Python with no harness in it. Raises `NoMounts` unless the kernel contains its writes."""
    env, mark = env | stage.environment(), uuid.uuid4().hex

    def start(_: Stage, more: dict[str, str], **options: Any) -> launching.Process:
        marked = lifetime.marked(env | more, mark)
        return subprocess.Popen([sys.executable, *words], env=marked, **streams | options)

    with launching.contained(stage, start, needs_mounts=True) as process:
        try:
            yield process
        finally:
            _end(process, mark, with_offspring=True)


def _end(process: launching.Process, mark: str, with_offspring: bool) -> None:
    if with_offspring or process.poll() is None:
        keeper.end_marked(mark)
    with contextlib.suppress(OSError), process:
        process.kill()


class Worker:
    """A process that serves calls one by one, and is started again if it dies."""

    def __init__(self, project: Project, env: dict[str, str]) -> None:
        self.project, self.env, self.timeout = project, env, project.settings.timeout
        self.process: subprocess.Popen[bytes] | None = None
        self.held = contextlib.ExitStack()

    def launch(self, words: list[str], launcher: Sequence[str] = (), **streams: Any) -> None:
        folder = self.held.enter_context(lifetime.throwaway())
        self.log = self.held.enter_context(tempfile.TemporaryFile("a+b"))  # noqa: SIM115
        stage, streams = (
            Stage(folder, own_folders(self.project), skewable=True, project=str(self.project.root)),
            {"stdout": self.log, **streams},
        )
        child = started(stage, self.env, words, launcher, stderr=self.log, **streams)
        self.process = self.held.enter_context(child)

    def warm_up(self, *modules: str) -> None:
        """Have it import these meanwhile, unless it would miss what is written from now on."""
        if self.process is None and landlock.is_available():
            with contextlib.suppress(launching.NoMounts):
                words = ["--import", *modules]
                self.launch(words, needs_mounts=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def call(self, function: Callable[..., T], *args: Any) -> T:
        if self.process is None:
            self.launch([], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        process = self.process
        assert process and process.stdin and process.stdout
        self.log.truncate(0)
        alarm = threading.Timer(min(self.timeout, threading.TIMEOUT_MAX), process.kill)
        alarm.daemon = True
        alarm.start()
        try:
            pickle.dump((function, args), process.stdin)
            process.stdin.flush()
            reply = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = process.wait()
            if alarm.finished.wait(0.1):
                message = f"gave no answer in {self.timeout:g} s (the `timeout` setting)"
            else:
                message = ending(status) + tail(self.log)
            self.close()
            raise RunFailed(message) from None
        finally:
            alarm.cancel()
        return unpacked(reply)

    def kill(self) -> None:
        """From another thread than the one whose call it is serving."""
        if process := self.process:
            process.kill()

    def close(self) -> None:
        if (process := self.process) is None:
            return
        self.process = None
        with contextlib.suppress(subprocess.TimeoutExpired, OSError):
            process.communicate(timeout=3)
        self.held.close()


def ending(status: int) -> str:
    if status < 0:
        return f"crashed the interpreter ({signal.Signals(-status).name})"
    return f"ended the interpreter abruptly (exit status {status})"


def tail(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 8000))
    lines = log.read().decode(errors="replace").replace("\r", "\n").splitlines()
    noise = ("Extension modules", "<frozen", f"{os.sep}synapshot{os.sep}")
    kept = [line for line in lines if line.strip() and not any(word in line for word in noise)]
    return "".join(f"\n{line}" for line in kept[-12:])


@contextlib.contextmanager
def contained_here(project: Project) -> Iterator[None]:
    """For a debugger, which needs the user's code here. Only Python's writes are contained."""
    patches.install()
    clocks.install()
    watch_plots()
    routing.own_folders[:] = [folder + os.sep for folder in own_folders(project)]
    with routing.routed(routing.Route(Overlay(str(lifetime.home() / "debugged"), Disk()))):
        yield
