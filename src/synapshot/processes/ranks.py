"""A worker that is several MPI ranks. Every rank makes the same call, as under mpiexec."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, TypeVar

from synapshot.devices import driver
from synapshot.errors import RunFailed, Skipped
from synapshot.processes import lifetime
from synapshot.processes.jobs import RANKS, unpacked
from synapshot.processes.workers import Worker, tail
from synapshot.project.layout import Project

T = TypeVar("T")
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# Inside an allocation, MPICH would start them through `srun`, on other machines.
_NOT_THROUGH_SLURM = {"HYDRA_LAUNCHER": "fork", "HYDRA_RMK": "user"}
_LOOPBACK = dict.fromkeys(("HYDRA_IFACE", "FI_TCP_IFACE", "UCX_NET_DEVICES"), "lo")


def launcher(ranks: int) -> tuple[list[str], dict[str, str]]:
    """The command and the variables that start ranks on this machine, with one thread each."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if (mpiexec := shutil.which("mpiexec", path=folders)) is None:
        raise Skipped("the optional program `mpiexec` is not installed")
    env = {RANKS: str(ranks), "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    env |= _NOT_THROUGH_SLURM | {driver.VIRTUAL_COUNT: str(ranks)}
    return [mpiexec, "-n", str(ranks)], env | _ONE_THREAD | (
        _LOOPBACK if sys.platform == "linux" else {}
    )


class Ranks(Worker):
    def __init__(self, project: Project, env: dict[str, str], count: int) -> None:
        super().__init__(project, env)
        self.count = count
        self.links: list[Connection] = []

    def call(self, function: Callable[..., T], *args: Any) -> T:
        """Returns the first result that has not `passed`, since the others may never come."""
        deadline = time.monotonic() + self.timeout
        try:
            if self.process is None:
                self.start(deadline)
            for link in self.links:
                link.send((function, args))
            waiting: list[Any] = list(self.links)
            while waiting:
                for link in self.ready(waiting, deadline):
                    waiting.remove(link)
                    if not (result := unpacked(link.recv())).passed:
                        self.close()
                        return result
            return result
        except TimeoutError:
            message = f"a rank gave no answer in {self.timeout:g} s (the `timeout` setting)"
        except (EOFError, OSError):
            time.sleep(0.2)  # for its last words
            message = f"a rank ended abruptly{tail(self.log)}"
        self.close()
        raise RunFailed(message)

    def start(self, deadline: float) -> None:
        command, env = launcher(self.count)
        self.env |= env
        with lifetime.throwaway() as folder, socket.socket(socket.AF_UNIX) as server:
            server.bind(address := str(lifetime.short(folder / "ranks")))
            server.listen(self.count)
            self.launch(["--connect", address], command, stdin=subprocess.DEVNULL)
            while len(self.links) < self.count and self.ready([server], deadline):
                self.links.append(Connection(server.accept()[0].detach()))

    def ready(self, sources: list[Any], deadline: float) -> list[Any]:
        while not (found := wait(sources, 0.2)):
            if time.monotonic() > deadline:
                raise TimeoutError
            if self.process is None or self.process.poll() is not None:
                raise EOFError
        return found

    def close(self) -> None:
        while self.links:
            self.links.pop().close()
        if (process := self.process) is not None:
            self.process = None
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(2)
            self.held.close()
