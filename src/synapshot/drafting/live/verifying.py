"""In the helper: drafting one place, and holding the draft to Python on the same stretch.

Each step runs in a fork of its own, so all start from the same state.
"""

import contextlib
import ctypes
import functools
import itertools
import os
import pickle
import posix
import random
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from synapshot.drafting.live import cache, helper, loading, outcomes, writing
from synapshot.drafting.live.cache import KEPT, Entry
from synapshot.drafting.live.choosing import Candidate, Order
from synapshot.drafting.live.observing import LiveObserver
from synapshot.drafting.live.outcomes import Outcome
from synapshot.drafting.live.stretches import CallStretch, LoopStretch, Ran
from synapshot.drafting.orders import FASTER
from synapshot.drafting.runtime.core import linking
from synapshot.libraries import registry, streams
from synapshot.processes import clocks
from synapshot.processes.containing import forks

_COMPILING = 900  # seconds that it may take, as may the digests of a large state
_SHORTEST = 3  # times as long as the wait for a place, that its shortest stretch may take
_OBSERVING = 50  # times as slow as Python, at the worst
_WARMING_UP = 0.01  # seconds, within which a first stretch may be slow only for being the first
_TOO_BRIEF = 0.0002  # seconds of Python, from which nothing can be told
_TAIL = 0.05  # seconds. The end of a loop shows too little of what its turns can hold.
_ENOUGH = 4  # turns, to tell whether Python takes them all, or only one to show a warning
_M_PERTURB = -6
Stretch = LoopStretch | CallStretch
Finish = Callable[[Any], NoReturn]  # ends a fork, with its answer
_for_good = contextlib.ExitStack()


class ProgramGoesOn(BaseException):
    """Takes a fork back to the program, which makes the calls that its stretch waits for."""


class Failed(Exception):
    pass


def warm_up() -> None:
    """Once, for all the forks."""
    from numba.core.registry import cpu_target

    from synapshot.drafting.runtime.jit import pipeline  # noqa: F401

    linking.routines()
    cpu_target.target_context.refresh()


class Trial:
    _numbers = itertools.count()

    def __init__(
        self,
        order: Order,
        candidate: Candidate,
        stretch: Stretch,
        scratch: Path,
        spared: tuple[int, ...],
    ) -> None:
        self.project, self.cache, self.scratch, self.spared = (
            order.project,
            order.cache,
            scratch,
            spared,
        )
        self.candidate, self.place, self.stretch = candidate, candidate.place, stretch
        self.is_hasty = order.is_hasty
        self.patience: float = _SHORTEST * order.patience  # seconds, for each fork

    def verdict(self, is_entry: bool) -> Entry | None:
        """None if too little of the loop was left to tell."""
        if not self.stretch.can_run():
            return None
        file, folder = self.place.scope.file, cache.new_folder(self.cache, self.place)
        file.hold()
        entry = Entry(
            KEPT, files={self.place.module: cache.digest(file.source)}, folder=str(folder)
        )
        try:
            python = self.in_fork(lambda finish: self.run(None, None, finish))
            if python.seconds < (_TOO_BRIEF if is_entry or self.is_hasty else _TAIL):
                return None
            self.patience += _OBSERVING * python.seconds
            entry, python = self.judged(python, folder, self.candidate.has_given_way)
            if entry.holds_back and not self.candidate.has_given_way:
                entry, python = self.judged(python, folder, expects_other_numbers=True)
            is_timed = entry.status != KEPT and entry.gain
            if is_timed and python.seconds / min(entry.gain, 1) < _WARMING_UP:
                return None
        except Failed as failure:
            entry.status, entry.detail = "refused", str(failure)
            entry.holds_back = True
        return entry

    def judged(
        self, python: Outcome, folder: Path, expects_other_numbers: bool
    ) -> tuple[Entry, Outcome]:
        """A new draft, and the stretch of Python that it was held to."""
        write = functools.partial(self.write, python.turns, folder, expects_other_numbers)
        entry = self.in_fork(write)
        if entry.status == KEPT:
            self.judge(entry, python)
        if entry.holds_back and python.turns < _ENOUGH:
            self.patience += _OBSERVING * python.seconds * _ENOUGH
            python = self.in_fork(lambda finish: self.run(None, _ENOUGH, finish))
            entry.status, entry.detail, entry.holds_back = KEPT, "", False
            self.judge(entry, python)
        return entry, python

    def judge(self, entry: Entry, python: Outcome) -> None:
        draft = self.in_fork(lambda finish: self.run(entry, python.turns, finish))
        if differing := outcomes.differing(python, draft):
            again = self.in_fork(lambda finish: self.run(None, python.turns, finish, skewed=True))
            entry.unchecked = sorted(outcomes.differing(python, again))
            if wrong := sorted(differing - set(entry.unchecked)):
                raise Failed(f"its draft gave another `{wrong[0]}`. {helper.OURS}")
        entry.gain, entry.compared = python.seconds / max(draft.seconds, 1e-6), python.turns
        if entry.gain < FASTER or draft.taken[1] > draft.taken[0]:
            why = next(iter([*draft.notices, *entry.notes]), "")
            entry.status = "no faster"
            entry.holds_back = bool(draft.notices) or draft.taken[1] > draft.taken[0]
            entry.detail = f"its draft ran at {entry.gain:.2g} times the speed"
            entry.detail += f". {why}" if why else ""

    def in_fork(self, job: Callable[[Finish], None]) -> Any:
        folder = self.scratch / str(next(self._numbers))
        folder.mkdir()
        state = random.getstate()
        if process := os.fork():
            code = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
            return _answer(folder / "answer", code)
        random.setstate(state)
        helper.limit(self.patience)
        self.written = forks.detach_descriptors(self.spared, str(folder))
        self.overlay = forks.divert_writes(str(folder))

        def finish(answer: Any) -> NoReturn:
            (folder / "answer").write_bytes(pickle.dumps(answer))
            posix._exit(0)

        self.guarded(job, finish)(finish)
        raise ProgramGoesOn

    def guarded(self, function: Any, finish: Finish) -> Any:
        """A fault of the harness becomes the answer."""

        def call(argument: Any) -> Any:
            try:
                with forks.trusted():
                    return function(argument)
            except Exception as error:
                finish(Failed(helper.as_fault(error)))

        return call

    def write(self, count: int, folder: Path, expects_other_numbers: bool, finish: Finish) -> None:
        observer = LiveObserver(self.place, self.project.owns)
        observer.expects_other_numbers = expects_other_numbers

        def compile_it(_: Ran) -> NoReturn:
            helper.limit(_COMPILING)
            entry = writing.written(observer, self.candidate, folder, self.project.place)
            if entry.status == KEPT:
                self.loaded(entry, [])
            finish(entry)

        self.stretch.observe(observer, count, self.guarded(compile_it, finish))

    def loaded(self, entry: Entry, notices: list[str]) -> loading.Draft:
        fitted = cache.fitted(entry, self.place)
        assert fitted
        return loading.Draft(self.place, fitted, notices.append)

    def run(
        self, entry: Entry | None, count: int | None, finish: Finish, skewed: bool = False
    ) -> None:
        """If it is `skewed`, what the program takes from the clock or from `np.empty` differs."""
        notices: list[str] = []
        draft = self.loaded(entry, notices) if entry else None
        with streams.kept():  # generators that the stretch makes, and does not seed
            for adapter in registry.loaded():
                if adapter.module in ("numpy", "random"):
                    adapter.seed(0)
        if skewed:
            _for_good.enter_context(clocks.skewed())
            _fill_fresh_memory()

        def measure(ran: Ran) -> NoReturn:
            helper.limit(_COMPILING)
            digests = outcomes.of_variables(ran, self.place.module, self.project.owns)
            digests |= outcomes.of_output(self.written, self.overlay)
            finish(Outcome(ran.turns, ran.seconds, digests, draft.taken if draft else [], notices))

        self.stretch.run(draft.regions if draft else [], count, self.guarded(measure, finish))


def _fill_fresh_memory() -> None:
    with contextlib.suppress(AttributeError):  # only glibc has this
        ctypes.CDLL(None).mallopt(_M_PERTURB, 0x5A)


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
