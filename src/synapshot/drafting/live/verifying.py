"""In the helper: drafting one place, and holding the draft to Python on the same stretch.

Each step runs in a fork of its own, so all start from the same state.
"""

import contextlib
import hashlib
import itertools
import os
import pickle
import posix
import random
import signal
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from synapshot.drafting.live import cache, fingerprints, helper, loading, writing
from synapshot.drafting.live.cache import KEPT, Entry
from synapshot.drafting.live.choosing import Candidate
from synapshot.drafting.live.observing import LiveObserver
from synapshot.drafting.live.stretches import CallStretch, LoopStretch, Ran
from synapshot.drafting.runtime.core import linking
from synapshot.libraries import registry, streams
from synapshot.processes import clocks
from synapshot.processes.containing import forks
from synapshot.processes.disk import routing

FASTER = 1.2
_COMPILING = 900  # seconds that it may take, as may the digests of a large state
_OBSERVING = 50  # times as slow as Python, at the worst
_TOO_BRIEF = 0.0002  # seconds of Python, from which nothing can be told
Stretch = LoopStretch | CallStretch


class ProgramGoesOn(BaseException):
    """Takes a fork back to the program, which makes the calls that its stretch waits for."""


class Failed(Exception):
    pass


class Setting(NamedTuple):
    cache: Path
    scratch: Path
    owns: Callable[[Any], bool]
    show: writing.Show
    spared: tuple[int, ...]  # descriptors
    patience: float  # seconds that Python may take for the shortest stretch


class Outcome(NamedTuple):
    count: int
    seconds: float
    digests: dict[str, str]
    taken: list[int]  # turns, by new kernels and by Python
    notices: list[str]


def warm_up() -> None:
    """Once, for all the forks."""
    from numba.core.registry import cpu_target

    from synapshot.drafting.runtime.jit import pipeline  # noqa: F401

    linking.routines()
    cpu_target.target_context.refresh()


class Trial:
    _numbers = itertools.count()

    def __init__(self, setting: Setting, candidate: Candidate, stretch: Stretch) -> None:
        self.setting, self.candidate, self.stretch = setting, candidate, stretch
        self.place, self.patience = candidate.place, setting.patience

    def verdict(self) -> Entry | None:
        """None if too little of the loop was left to tell."""
        file, folder = self.place.scope.file, cache.new_folder(self.setting.cache, self.place)
        file.hold()
        entry = Entry(
            KEPT, files={self.place.module: cache.digest(file.source)}, folder=str(folder)
        )
        try:
            python = self.in_fork(lambda finish: self.run(None, None, finish))
            if python.seconds < _TOO_BRIEF:
                return None
            self.patience += _OBSERVING * python.seconds
            entry = self.in_fork(lambda finish: self.write(python.count, folder, finish))
            if entry.status == KEPT:
                self.judge(entry, python)
        except Failed as failure:
            entry.status, entry.detail = "refused", str(failure)
        return entry

    def judge(self, entry: Entry, python: Outcome) -> None:
        draft = self.in_fork(lambda finish: self.run(entry, python.count, finish))
        if differing := _differing(python, draft):
            again = self.in_fork(lambda finish: self.run(None, python.count, finish, skewed=True))
            entry.unchecked = sorted(_differing(python, again))
            if wrong := sorted(differing - set(entry.unchecked)):
                raise Failed(f"its draft gave another `{wrong[0]}`. {helper.OURS}")
        entry.gain, entry.compared = python.seconds / max(draft.seconds, 1e-6), python.count
        if entry.gain < FASTER or draft.taken[1] > draft.taken[0]:
            why = next(iter([*draft.notices, *entry.notes]), "")
            entry.status = "no faster"
            entry.detail = f"its draft ran at {entry.gain:.2g} times the speed" + f". {why}" * bool(
                why
            )

    def in_fork(self, job: Callable[[Callable[[Any], NoReturn]], None]) -> Any:
        """The job is given a function that ends the fork with an answer."""
        folder = self.setting.scratch / str(next(self._numbers))
        folder.mkdir()
        state = random.getstate()
        if process := os.fork():
            code = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
            return _answer(folder / "answer", code)
        random.setstate(state)
        helper.limit(self.patience)
        self.written = forks.detach_descriptors(self.setting.spared, str(folder))
        self.overlay = forks.divert_writes(str(folder))

        def finish(answer: Any) -> NoReturn:
            (folder / "answer").write_bytes(pickle.dumps(answer))
            posix._exit(0)

        self.guarded(job, finish)(finish)
        raise ProgramGoesOn

    def guarded(self, function: Any, finish: Callable[[Any], NoReturn]) -> Any:
        def call(argument: Any) -> Any:
            try:
                with forks.trusted():
                    return function(argument)
            except Exception as error:
                finish(Failed(helper.as_fault(error)))

        return call

    def write(self, count: int, folder: Path, finish: Callable[[Any], NoReturn]) -> None:
        observer = LiveObserver(self.place, self.setting.owns)

        def compile_it(_: Ran) -> NoReturn:
            helper.limit(_COMPILING)
            entry = writing.written(observer, self.candidate, folder, self.setting.show)
            if entry.status == KEPT:
                self.loaded(entry, [])
            finish(entry)

        self.stretch.observe(observer, count, self.guarded(compile_it, finish))

    def loaded(self, entry: Entry, notices: list[str]) -> loading.Draft:
        fitted = cache.fitted(entry, self.place)
        assert fitted
        return loading.Draft(self.place, fitted, notices.append)

    def run(
        self, entry: Entry | None, count: int | None, finish: Any, skewed: bool = False
    ) -> None:
        """With a wrong clock, whatever the program takes from the clock comes out otherwise."""
        notices: list[str] = []
        draft = self.loaded(entry, notices) if entry else None
        with streams.kept():  # generators that the stretch makes, and does not seed
            for adapter in registry.loaded():
                adapter.seed(0) if adapter.module in ("numpy", "random") else None
        if skewed:
            vars(self)["skewed"] = block = clocks.skewed()
            block.__enter__()

        def measure(ran: Ran) -> NoReturn:
            helper.limit(_COMPILING)
            digests = fingerprints.of(self.variables(ran), self.is_own) | self.output()
            finish(Outcome(ran.count, ran.seconds, digests, draft.taken if draft else [], notices))

        self.stretch.run(draft.regions if draft else [], count, self.guarded(measure, finish))

    def is_own(self, module: Any) -> bool:
        file = getattr(sys.modules.get(module), "__file__", None)
        return module in (self.place.module, "__mp_main__") or self.setting.owns(file)

    def variables(self, ran: Ran) -> dict[str, Any]:
        found = dict(ran.values)
        for name, module in list(sys.modules.items()):
            is_plain = type(module) is types.ModuleType and name != "__mp_main__"
            if is_plain and self.is_own(name) and not name.startswith(("refactored", "synapshot_")):
                is_home = module is sys.modules[self.place.module]
                for key, value in vars(module).items():
                    if key[:2] != "__" and not (is_home and key in ran.dropped):
                        found[f"{name}.{key}".removeprefix("__main__.")] = value
        return found

    def output(self) -> dict[str, str]:
        """Standard error is left out, since progress bars and warnings go there."""
        with contextlib.suppress(Exception):
            sys.stdout.flush()
        found = {}
        for descriptor in set(self.written) - {2}:
            with contextlib.suppress(OSError):  # it has been closed
                data = os.pread(descriptor, os.fstat(descriptor).st_size, 0)
                found["printed output" if descriptor == 1 else f"file {descriptor}"] = data
        with routing.direct():
            for path in Path(self.overlay.upper).rglob("*"):
                if path.is_file():
                    found[str(path).removeprefix(self.overlay.upper)] = path.read_bytes()
        return {name: hashlib.sha1(data).hexdigest() for name, data in found.items()}


def _answer(path: Path, code: int) -> Any:
    if code == forks.BLOCKED:
        raise Failed("it starts a program or uses the network, which a trial may not do")
    if -code in (signal.SIGALRM, signal.SIGPROF):
        raise Failed("a trial of it took too long")
    if code or not path.exists():
        raise Failed("a trial of it came to no end" if code >= 0 else "a trial of it was killed")
    answer = pickle.loads(path.read_bytes())
    if isinstance(answer, Failed):
        raise answer
    return answer


def _differing(one: Outcome, other: Outcome) -> set[str]:
    places = one.digests.keys() | other.digests.keys()
    return {place for place in places if one.digests.get(place) != other.digests.get(place)}
