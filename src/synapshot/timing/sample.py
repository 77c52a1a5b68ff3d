"""Taking the calls to time from one run of the workload, on the legacy code."""

import os
import pickle
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from synapshot.calls.capture import as_snapshot, live_call
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.comparing.outcomes import lowest_precision
from synapshot.errors import RunFailed, Unstorable, UsageError
from synapshot.loading.loader import Function, Loader
from synapshot.loading.program import run_program
from synapshot.project.layout import Project
from synapshot.project.ports import has_port
from synapshot.project.targets import Target
from synapshot.snapshots import store
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import Snapshot

_CALLS = 16  # of each unit, evenly spaced
_BYTES = 2**30  # past this, one call of a unit has to do
_IN_MEMORY = 2**20


@dataclass
class UnitSample:
    calls: int = 0
    seconds: float = 0.0
    first_seconds: float = 0.0
    stride: int = 1
    files: list[Path] = field(default_factory=list)
    captured: int = 0
    nbytes: int = 0  # of the inputs of all captured calls


@dataclass
class Sample:
    units: dict[str, UnitSample] = field(default_factory=dict)
    bits: int = 64  # the lowest precision in the calls
    run_seconds: float = 0.0  # the whole program, less the time spent capturing


class _Sampler(Listener):
    deaf_to = "all"

    def __init__(self, loader: Loader, timed: list[str], backends: list[str], folder: Path) -> None:
        self.loader, self.timed, self.backends, self.folder = loader, timed, backends, folder
        self.sample = Sample()
        self.problem: str | None = None
        self.pid = os.getpid()

    def wants(self, unit: str) -> bool:
        project = self.loader.project
        if self.timed:
            return unit in self.timed
        if self.backends:
            return any(
                has_port(project, unit, backend, self.loader.file_of(unit))
                for backend in self.backends
            )
        return bool(store.cases(project.snapshots, unit))

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        if os.getpid() != self.pid:
            return site.proceed(*args, **kwargs)
        entry = self.sample.units.setdefault(site.unit, UnitSample())
        entry.calls += 1
        start = perf_counter()
        if (entry.calls - 1) % entry.stride == 0 and entry.nbytes < _BYTES:
            return self.captured(site.unit, entry, site.proceed, args, kwargs)
        try:
            return site.proceed(*args, **kwargs)
        finally:
            entry.seconds += perf_counter() - start

    def captured(
        self, unit: str, entry: UnitSample, function: Function, args: Any, kwargs: dict[str, Any]
    ) -> Any:
        began = perf_counter()
        try:
            call = live_call(self.loader, function, args, kwargs)
            before = freeze(call.roots(), self.loader.names, self.spill)
            call.run(function)
            seconds = call.seconds
            snapshot = as_snapshot(unit, self.loader, call, before, call.outcome(self.spill))
            entry.files.append(path := self.folder / uuid.uuid4().hex)
            with path.open("wb") as stream:
                _Pickler(stream).dump(snapshot)
        except (Unstorable, OSError) as error:
            self.problem = f"cannot time {unit}: {error}"
            raise SystemExit(2) from None
        entry.seconds += seconds
        entry.first_seconds = entry.first_seconds or seconds
        entry.captured += 1
        self.sample.bits = min(self.sample.bits, lowest_precision(before, snapshot.outcome.after))
        entry.nbytes += before.nbytes
        if len(entry.files) > _CALLS:
            entry.files, entry.stride = entry.files[::2], entry.stride * 2
        self.sample.run_seconds -= perf_counter() - began - seconds
        return call.deliver()

    def spill(self, array: NDArray[Any]) -> NDArray[Any]:
        if array.nbytes < _IN_MEMORY:
            return array.copy()
        np.save(path := self.folder / f"{uuid.uuid4().hex}.npy", array)
        return np.load(path, mmap_mode="r")


# These pickles pass between our own processes within one command. They are not snapshots.
class _Pickler(pickle.Pickler):
    def persistent_id(self, thing: Any) -> str | None:
        return str(thing.filename) if isinstance(thing, np.memmap) else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> NDArray[Any]:
        return np.asarray(np.load(name, mmap_mode="r"))


def load_call(path: Path) -> Snapshot:
    stream: IO[bytes]
    with path.open("rb") as stream:
        return _Unpickler(stream).load()


def sample_program(project: Project, target: Target, backends: list[str], folder: Path) -> Sample:
    loader = (interceptor := Interceptor(project)).loader
    sampler = interceptor.add(_Sampler(loader, target.workload.timed, backends, folder))
    start = perf_counter()
    status = run_program(loader, target)
    sampler.sample.run_seconds += perf_counter() - start
    if sampler.problem:
        raise UsageError(sampler.problem)
    if status:
        raise RunFailed(f"`{target.name}` ended with exit status {status}")
    return sampler.sample
