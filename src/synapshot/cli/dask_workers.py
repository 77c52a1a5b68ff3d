"""Equipping the workers of a Dask cluster as `run` has equipped the program."""

import functools
import os
from typing import Any

from synapshot.calls import clusters, crew, running
from synapshot.calls.interceptor import Interceptor
from synapshot.cli.using import InUse
from synapshot.drafting.live.pilot import Pilot
from synapshot.loading import shipped
from synapshot.loading.loader import Script
from synapshot.project.layout import Project


def equipping(interceptor: Interceptor) -> clusters.Equip:
    loader, backend = interceptor.loader, interceptor[running.Ports].backend
    drafts = any(isinstance(listener, Pilot) for listener, _ in interceptor.listeners)
    return functools.partial(_equip, loader.project, backend, drafts, loader.script, _process())


def _process() -> tuple[str, int]:
    return os.uname().nodename, os.getpid()


class _Followed:
    """A worker that the program has started itself, and that has its listeners already."""

    def __init__(self, interceptor: Interceptor) -> None:
        self.interceptor = interceptor

    def enter_thread(self) -> None:
        pass

    def close(self) -> None:
        pass


def _equip(
    project: Project, backend: str, drafts: bool, script: Script | None, client: Any
) -> clusters.Equipment | None:
    """In a Dask worker. None if it is a thread of the program, or cannot see the project."""
    if client == _process() or not project.root.is_dir():
        return None
    if interceptor := crew.hand_over():
        shipped.borrow(interceptor.loader)
        return _Followed(interceptor)
    used = InUse(project, backend, drafts)
    if script and not script.notebook and project.owns(script.path):
        shipped.stand_in(used.interceptor.loader, script)
        shipped.borrow(used.interceptor.loader)
    return used.open()
