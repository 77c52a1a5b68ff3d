"""The runs of one program within a command. At most one of them changes the user's files."""

import contextlib
import os
import pickle
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any, Generic, NamedTuple, TypeVar

from synapshot.errors import RunFailed, TooLong
from synapshot.libraries import plots
from synapshot.processes import jobs, keeper, lifetime, piped, workers
from synapshot.processes.containing import launching
from synapshot.processes.disk.overlay import Disk, Overlay
from synapshot.processes.ranks import launcher
from synapshot.processes.stage import Stage
from synapshot.project.layout import Project

T = TypeVar("T")
_WARNINGS = signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2


@dataclass(frozen=True)
class Finished(Generic[T]):
    result: T
    began: float  # by `perf_counter`, which processes share
    seconds: float  # from the launch of the process to its end


class Start(NamedTuple):
    """What a pinned run begins from, beside its files."""

    entropy: int
    hash_seed: str
    seeds: Mapping[int, int] = {}  # see `Stage.seeds`
    stdin: bytes | None = None  # None for the command's own
    windows: bool | None = None  # whether showing figures closes them, once that is known

    @classmethod
    def new(cls) -> "Start":
        entropy = secrets.randbits(32)
        given = os.getenv("PYTHONHASHSEED", "")
        return cls(entropy, given if given.isdecimal() else str(entropy))


class Runs:
    """Each run starts from the files, the input and the entropy that the first one found."""

    def __init__(
        self, project: Project, repeated: bool = True, pinned: Start | None = None
    ) -> None:
        self.root = str(project.root)
        self.own, self.repeated = workers.own_folders(project), repeated
        self.folder = Path(tempfile.mkdtemp(dir=lifetime.home(), prefix=""))
        self.began = self.folder.stat().st_ctime  # by the clock that files are stamped with
        self.start, self.is_pinned = pinned or Start.new(), pinned is not None
        self.patience: float | None = None  # the seconds that a run which is thrown away may take
        self.child: subprocess.Popen[bytes] | None = None
        self.cancelled = False
        self.spent = False
        self.passes_signals = False  # to the real run

    @property
    def input(self) -> piped.Input | piped.Stored | None:
        if self.start.stdin is not None:
            return piped.Stored(self.start.stdin)
        return piped.shared() if self.repeated else None

    @property
    def past(self) -> Overlay:
        """The files that each run finds."""
        return Overlay(str(self.folder / "past"), Disk())

    @contextlib.contextmanager
    def patient_for(self, seconds: float | None) -> Iterator[None]:
        earlier, self.patience = self.patience, seconds
        try:
            yield
        finally:
            self.patience = earlier

    def cancel(self) -> None:
        """From another thread."""
        self.cancelled = True
        if self.child:
            self.child.kill()

    def stage(self, real: bool = False, skewed: bool = False, skewable: bool = False) -> Stage:
        """A real one is given only once."""
        real, self.spent = real and not self.spent, real or self.spent
        folder = Path(tempfile.mkdtemp(dir=self.folder, prefix=""))
        if not self.repeated:
            return Stage(folder, self.own, real, project=self.root)
        past, seeds = Path(self.past.folder), self.start.seeds if self.is_pinned else None
        return Stage(
            folder,
            self.own,
            real,
            past,
            self.start.entropy,
            skewed,
            skewable,
            self.root,
            seeds=seeds,
        )

    def run(
        self,
        stage: Stage | None,
        env: dict[str, str],
        function: Callable[..., T],
        *args: Any,
        quiet: bool = True,
    ) -> T:
        """One call in a new process. With no stage, its files are not even watched."""
        return self.timed(stage, env, function, *args, quiet=quiet).result

    def plain(self, words: list[str], cwd: Path, env: dict[str, str], limit: float) -> float | None:
        """The seconds that Python takes with these words, with no harness in it.

        None if it fails, or if its writes cannot be contained.
        """
        stage, env = self.stage(), {"MPLBACKEND": "agg", **env}
        with contextlib.ExitStack() as stack:
            stack.callback(discard, stage)
            source = stack.enter_context(self.input.source(False)) if self.input else None
            options = {"stdin": source, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            try:
                child = stack.enter_context(workers.plain(stage, env, words, cwd=cwd, **options))
            except launching.NoMounts:
                return None
            began, alarm = perf_counter(), threading.Timer(limit, child.kill)
            stack.callback(alarm.cancel)
            alarm.start()
            return None if child.wait() else perf_counter() - began

    def timed(
        self,
        stage: Stage | None,
        env: dict[str, str],
        function: Callable[..., T],
        *args: Any,
        quiet: bool = True,
        ranks: int | None = None,
    ) -> Finished[T]:
        if self.cancelled:
            raise CancelledError
        if self.repeated:
            env = {"PYTHONHASHSEED": self.start.hash_seed, **env}
        if self.start.windows is not None:
            env = env | {"MPLBACKEND": "agg", plots.WINDOWS: str(int(self.start.windows))}
        real, (command, more) = stage is None or stage.real, launcher(ranks) if ranks else ([], {})
        with contextlib.ExitStack() as stack:
            job = stack.enter_context(lifetime.throwaway()) / "job"
            log = stack.enter_context(tempfile.TemporaryFile())
            job.write_bytes(pickle.dumps((function, args)))
            sys.stdout.flush()
            streams: dict[str, Any] = {"stdout": log, "stderr": log} if quiet else {}
            if self.input:
                streams["stdin"] = stack.enter_context(self.input.source(real and not quiet))
            began = perf_counter()
            child = self.child = stack.enter_context(
                workers.started(stage, env | more, [str(job)], command, **streams)
            )
            try:
                with (
                    _signals_passed_to(child, job.with_name("reply"))
                    if real and self.passes_signals
                    else contextlib.nullcontext()
                ):
                    child.wait(None if real else self.patience)
            except subprocess.TimeoutExpired:
                limit = f"{self.patience:.0f} s (see the `timeout` setting)"
                raise TooLong(f"the program had not ended after {limit}") from None
            except KeyboardInterrupt:  # the child has it too, and saves what it can
                child.wait()
                if quiet:
                    raise
            seconds = perf_counter() - began
            if not (reply := job.with_name("reply")).exists():
                raise RunFailed(
                    f"the program {workers.ending(child.returncode)}{workers.tail(log)}"
                )
            try:
                return Finished(jobs.unpacked(pickle.loads(reply.read_bytes())), began, seconds)
            except RunFailed as error:
                raise type(error)(f"{error}{workers.tail(log)}") from None


@contextlib.contextmanager
def _signals_passed_to(child: subprocess.Popen[bytes], reply: Path) -> Iterator[None]:
    """A scheduler warns a job before it ends it, so that the user's run can save its work.

    A signal to the whole group reaches the child twice. The second may come when the child has
    written its `reply`, and has no handlers any more.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []

    def pass_on(number: int, _: object) -> None:
        received.append(number)
        child.send_signal(number)

    earlier = {number: signal.signal(number, pass_on) for number in _WARNINGS}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
    if child.returncode < 0 and -child.returncode in received and not reply.exists():
        signal.raise_signal(-child.returncode)


def discard(stage: Stage) -> None:
    keeper.remove(str(stage.folder))
