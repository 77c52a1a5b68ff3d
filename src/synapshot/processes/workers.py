"""Child processes. The user's code never runs in the command's own, so a crash is only a result."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeVar

from synapshot.errors import RunFailed, Skipped, UsageError

T = TypeVar("T")
PYTHON = [sys.executable, "-P", "-X", "faulthandler", "-m", "synapshot.processes.child"]


def run_alone(
    env: dict[str, str], function: Callable[..., T], *args: Any, quiet: bool = False
) -> T:
    """One call in a new process, which has the terminal unless `quiet`."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        job = Path(folder, "job")
        job.write_bytes(pickle.dumps((function, args)))
        sys.stdout.flush()
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        with subprocess.Popen(
            [*PYTHON, job], env=os.environ | env, **streams if quiet else {}
        ) as child:
            try:
                child.wait()
            except KeyboardInterrupt:  # the child has it too, and saves what it can
                child.wait()
                if quiet:
                    raise
        if not (reply := job.with_name("reply")).exists():
            raise RunFailed(f"the program {_ending(child.returncode)}{tail(log)}")
        try:
            return unpacked(pickle.loads(reply.read_bytes()))
        except RunFailed as error:
            raise RunFailed(f"{error}{tail(log)}") from None


class Worker:
    """A process that serves calls one by one, and is started again if it dies."""

    def __init__(self, env: dict[str, str], timeout: float) -> None:
        self.env, self.timeout = env, timeout
        self.process: subprocess.Popen[bytes] | None = None

    def call(self, function: Callable[..., T], *args: Any) -> T:
        if self.process is None:
            self.log = tempfile.TemporaryFile("a+b")  # noqa: SIM115 (closed with the process)
            self.process = subprocess.Popen(
                PYTHON,
                env=os.environ | self.env,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self.log,
            )
        process = self.process
        assert process.stdin and process.stdout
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
                message = _ending(status) + tail(self.log)
            self.close()
            raise RunFailed(message) from None
        finally:
            alarm.cancel()
        return unpacked(reply)

    def close(self) -> None:
        if (process := self.process) is None:
            return
        self.process = None
        with contextlib.suppress(subprocess.TimeoutExpired, OSError):
            process.communicate(timeout=3)
        process.kill()
        process.wait()
        self.log.close()


def answer(function: Callable[..., Any], args: tuple[Any, ...]) -> tuple[Any, BaseException | None]:
    try:
        return function(*args), None
    except (UsageError, RunFailed, Skipped) as error:
        return None, error


def unpacked(reply: tuple[Any, BaseException | None]) -> Any:
    if reply[1] is not None:
        raise reply[1]
    return reply[0]


def _ending(status: int) -> str:
    if status < 0:
        return f"crashed the interpreter ({signal.Signals(-status).name})"
    return f"ended the interpreter abruptly (exit status {status})"


def tail(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 8000))
    lines = log.read().decode(errors="replace").replace("\r", "\n").splitlines()
    noise = ("Extension modules", "<frozen", f"{os.sep}synapshot{os.sep}")
    kept = [line for line in lines if line.strip() and not any(word in line for word in noise)]
    return "".join(f"\n{line}" for line in kept[-12:])
