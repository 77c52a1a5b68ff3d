"""Keeping some calls of a run on the legacy code, to verify the ports at the size that is timed."""

import pickle
import random
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from synapshot.calls import crew
from synapshot.calls.capture import as_snapshot, live_call
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.comparing.outcomes import lowest_precision
from synapshot.errors import Unstorable, UsageError
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import Snapshot
from synapshot.timing.budget import Limit
from synapshot.timing.clock import Clock, Wanted, with_clock
from synapshot.timing.times import Times

_CALLS = 16  # of each unit: the first, and others at random, since a stride can miss a phase
_BYTES = 2**30  # past this, one call of a unit has to do
_KEEPING = 2  # workers, which share those calls
_IN_MEMORY = 2**20


@dataclass
class UnitSample:
    calls: int = 0
    files: list[Path] = field(default_factory=list)
    captured: int = 0
    nbytes: int = 0  # of the inputs of all captured calls


@dataclass
class Sample:
    times: Times
    units: dict[str, UnitSample] = field(default_factory=dict)
    bits: int = 64  # the lowest precision in the calls
    capturing: float = 0.0  # seconds
    disturbed: bool = False  # whether capturing held up threads or workers, by an unknown time


class _Sampler(Listener):
    deaf_to = "all"

    def __init__(self, interceptor: Interceptor, folder: Path) -> None:
        self.interceptor, self.clock = interceptor, interceptor[Clock]
        self.loader, self.folder = interceptor.loader, folder
        self.sample, self.chance = Sample(Times()), random.Random(0)
        self.problem: str | None = None
        self.most: dict[str, int] = {}  # calls to keep of each unit
        self.reported = 0

    def wants(self, unit: str) -> bool:
        return self.clock.wants(unit)

    def entered_worker(self) -> None:
        self.sample, self.most, self.reported = Sample(Times()), {}, 0

    def report(self) -> tuple[Sample, str | None] | None:
        earlier, self.reported = self.reported, sum(u.calls for u in self.sample.units.values())
        return (self.sample, self.problem) if earlier != self.reported else None

    def merge(self, reports: list[list[tuple[Sample, str | None]]]) -> None:
        for theirs, problem in (own[-1] for own in reports):
            self.problem, self.sample.disturbed = self.problem or problem, True
            self.sample.bits = min(self.sample.bits, theirs.bits)
            for name, more in theirs.units.items():
                entry = self.sample.units.setdefault(name, UnitSample())
                vars(entry).update({key: vars(entry)[key] + v for key, v in vars(more).items()})

    def share(self, unit: str) -> int:
        if not crew.is_worker():
            return _CALLS
        return _CALLS // _KEEPING * crew.claim(f"keeping {unit}", _KEEPING)

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        if (most := self.most.get(site.unit)) is None:
            most = self.most[site.unit] = self.share(site.unit)
        entry = self.sample.units.setdefault(site.unit, UnitSample())
        slot = entry.calls if entry.calls < max(1, most) else self.chance.randrange(entry.calls) + 1
        entry.calls += 1
        if slot >= most or entry.nbytes >= _BYTES:
            return site.proceed(*args, **kwargs)
        began = perf_counter()
        try:
            call = live_call(self.loader, site.legacy, args, kwargs)
            before = freeze(call.roots(), self.loader.names, self.spill)
            call.run(site.proceed)
            snapshot = as_snapshot(site.unit, self.loader, call, before, call.outcome(self.spill))
            with (path := self.folder / uuid.uuid4().hex).open("wb") as stream:
                _Pickler(stream).dump(snapshot)
        except (Unstorable, OSError) as error:
            self.problem = f"cannot verify {site.unit}: {error}"
            if crew.is_worker():  # whose pool would wait for ever
                raise UsageError(self.problem) from None
            raise SystemExit(2) from None
        entry.files[slot : slot + 1] = [path]
        entry.captured += 1
        entry.nbytes += before.nbytes
        self.sample.bits = min(self.sample.bits, lowest_precision(before, snapshot.outcome.after))
        self.sample.capturing += (spent := perf_counter() - began - call.seconds)
        self.clock.budget.due += spent
        return call.deliver()

    def finished(self, status: int | None = None) -> Sample:
        self.sample.times = self.clock.finished(status)
        self.sample.disturbed |= self.interceptor.made_threads_wait
        self.sample.units = {name: unit for name, unit in self.sample.units.items() if unit.files}
        return self.sample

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


def _sampling(project: Project, units: Wanted, limit: Limit, folder: Path) -> Interceptor:
    (interceptor := with_clock(project, LEGACY, units, limit)).add(_Sampler(interceptor, folder))
    return interceptor


def sample_program(
    project: Project, target: Target, units: Wanted, limit: Limit, folder: Path
) -> Sample:
    interceptor = crew.equip(_sampling, project, units, limit, folder)
    sampler, budget = interceptor[_Sampler], interceptor[Clock].budget
    budget.result = sampler.finished
    with budget.kept():
        status = crew.run(interceptor, target)
    if sampler.problem:
        raise UsageError(sampler.problem)
    return sampler.finished(status)
