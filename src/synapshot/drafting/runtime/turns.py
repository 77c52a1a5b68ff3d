"""Running a loop in stretches. Python gets only the turns that the kernel cannot take.

When a guard fails, the stretch has been rolled back. The turns before the failed one run again,
and Python takes that one. If the kernel keeps failing, Python takes twice as many each time.
"""

import _thread
import itertools
import signal
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

from . import notices
from .core import layout
from .core.layout import BUSY, ENDED, FAILED, GOES_ON, OUTDATED
from .notices import KERNEL, PYTHON
from .sources import FORESEEABLE, Foreseen, Source

Variables = Callable[[], Any]  # it is never called: its closure has their cells
Notes = list[Any]  # see `core.stretches.stretch`
_PROGRESS = 8  # turns that pay for a failure
_PATIENCE = 4  # failures in a row before Python takes more than one turn
_OUTCOME, _TURN = 255, 8  # the bits of a status
_FIRST_BATCH, _LARGEST_BATCH = 64, 2**14
_MOST_TURNS = 2**55
_preparing = _thread.allocate_lock()


class Driver:
    address = 0
    patience = 20  # seconds
    stretch: Callable[..., int] = staticmethod(lambda *_: OUTDATED)

    def __init__(self, name: str, over: str) -> None:
        self.name, self.over = name, over
        self.failures = 0  # in a row, with little done between them
        self.pythons_turns = 0  # before the kernel is tried again
        self.has_told = False
        self.taken = notices.turns
        self.surprises = 0  # failures that were not foreseen

    @property
    def is_failing(self) -> bool:
        return self.failures > _PATIENCE

    def prepare(self) -> str:
        """Loads the kernel, or says why it cannot run."""
        raise NotImplementedError

    def ran(self, variables: Variables) -> bool:
        """For statements that are no loop. False if Python must run them."""
        return self.one_turn(variables, (), False) != FAILED

    def one_turn(self, variables: Variables, given: Any, is_first: bool) -> int:
        while not self.pythons_turns:
            notes: Notes = []
            outcome = self.run(variables, given, 0, 1, notes) & _OUTCOME
            if outcome <= ENDED:
                self.failures = 0
                self.taken[KERNEL] += 1
                return outcome
            self.give_way(outcome, notes, is_first)
        self.pythons_turns = max(self.pythons_turns - 1, 0)
        self.taken[PYTHON] += 1
        return FAILED

    def turns(self, iterable: Any, variables: Variables) -> Iterable[Any]:
        """The items for which Python must run the loop's body."""
        if type(iterable) is range and self.over == "count" and not self.pythons_turns:
            limit = iterable.stop
            if 0 < limit < _MOST_TURNS and iterable.start == 0 and iterable.step == 1:
                notes: Notes = []
                status = self.run(variables, (), 0, limit, notes)
                if status == limit << _TURN or status & _OUTCOME == ENDED:
                    self.failures = 0
                    self.taken[KERNEL] += (status >> _TURN) + (status & _OUTCOME)
                    return ()
                return self.in_stretches(Source(iterable), variables, status, notes)
        if self.over == "item":
            return self.one_by_one(iter(iterable), variables)
        if self.over == "batches" and type(iterable) in (*FORESEEABLE.values(), Foreseen):
            return self.in_batches(iterable, variables)
        source = Source.of(iterable)
        if source.suits(self.over):
            return self.in_stretches(source, variables, None, [])
        self.tell("the loop goes through something else than it was drafted for")
        return self.counted(iter(iterable))

    def first_turns(self, count: int, iterable: Any, variables: Variables) -> Iterable[Any]:
        """As `turns`, for a loop that is to stop after so many."""
        if self.over == "batches" and type(iterable) in FORESEEABLE.values():
            return self.turns(Foreseen(iterable, count), variables)
        if self.over not in ("item", "batches"):
            source = Source(iterable)
            source.stop = count
            if source.suits(self.over):
                return self.in_stretches(source, variables, None, [])
        return self.turns(itertools.islice(iterable, count), variables)

    def run(self, variables: Variables, given: Any, turn: int, limit: int, notes: Notes) -> int:
        """One stretch, and the calls that have waited for it."""
        try:
            status = self.stretch(self.address, variables, given, turn, limit, notes)
            if status == OUTDATED:
                status = self.prepared()
                if status == GOES_ON:
                    status = self.stretch(self.address, variables, given, turn, limit, notes)
        finally:  # also if a signal's handler raises just as the stretch ends
            if notes:
                _settle(notes)
        return status

    def prepared(self) -> int:
        """`GOES_ON`, if it is ready. It waits for a thread that is compiling, but not for ever:
        this may be a signal's handler on that thread, or a fork that has left it behind."""
        if not _preparing.acquire(timeout=self.patience):
            self.patience = 0
            return BUSY
        try:
            problem = self.prepare()
        finally:
            _preparing.release()
        if problem:
            self.tell(problem)
        return OUTDATED if problem else GOES_ON

    def in_stretches(
        self, source: Source, variables: Variables, status: int | None, notes: Notes
    ) -> Generator[Any, None, bool]:
        """A `status` is that of a first stretch, which has run already.

        Returns whether the kernel has left the loop.
        """
        turn = first = source.first
        ceiling = None  # the turn that is known to fail
        try:
            while (limit := source.length() if ceiling is None else ceiling) > turn:
                if self.pythons_turns:
                    for item in itertools.islice(
                        source.at(turn), min(self.pythons_turns, source.stop - turn)
                    ):
                        self.pythons_turns = max(self.pythons_turns - 1, 0)
                        self.taken[PYTHON] += 1
                        source.first = turn = turn + 1
                        yield item
                        source.advance(1)
                    continue
                if status is None:
                    status = self.run(variables, source.given, turn, limit, notes := [])
                reached, outcome, status = status >> _TURN, status & _OUTCOME, None
                if outcome in (GOES_ON, ENDED):
                    self.failures *= reached - turn < _PROGRESS
                    self.taken[KERNEL] += reached - turn + (outcome == ENDED)
                    source.advance(reached - turn)
                    if outcome == ENDED:
                        return True
                    turn, ceiling = reached, None
                elif outcome == FAILED and reached > turn and limit > turn + 1:
                    ceiling = reached if reached < limit else (turn + limit) // 2
                else:
                    self.give_way(outcome, notes, is_first=turn == first)
                    ceiling = None
            if turn < source.stop:
                yield from source.at(turn)  # which can only raise, for a strict zip
        finally:
            source.close()
        return False

    def in_batches(self, iterator: Iterator[Any], variables: Variables) -> Iterator[Any]:
        size = _FIRST_BATCH
        while batch := list(itertools.islice(iterator, size)):
            if (yield from self.in_stretches(Source(batch), variables, None, [])):
                return
            size = min(4 * size, _LARGEST_BATCH)

    def one_by_one(self, iterator: Iterator[Any], variables: Variables) -> Iterator[Any]:
        for turn, item in enumerate(iterator):
            outcome = self.one_turn(variables, (item,), is_first=turn == 0)
            if outcome == FAILED:
                yield item
            elif outcome == ENDED:
                return

    def give_way(self, outcome: int, notes: Notes, is_first: bool) -> None:
        """A first turn often finds other types than the rest, and is no cause for a notice."""
        reason, name, error = notes[-3:] if outcome == FAILED else (None, None, None)
        if reason == layout.INTERRUPTED:  # and its handler has not raised
            return
        self.failures += outcome != BUSY
        self.pythons_turns = 2 ** max(self.failures - _PATIENCE, 0)
        is_foreseen = reason == layout.PLANNED or (is_first and reason == layout.WRONG_TYPE)
        self.surprises += bool(reason) and not is_foreseen and reason != layout.WARNS
        if reason and (self.is_failing or not is_foreseen):
            detail = f" (`{name}`)" if name else f" ({type(error).__name__})" if error else ""
            self.tell(layout.REASONS[reason] + detail)

    def tell(self, reason: str) -> None:
        if not self.has_told:
            self.has_told = True
            notices.tell(f"Python takes over from the kernel `{self.name}` wherever {reason}")

    def counted(self, iterator: Iterator[Any]) -> Iterator[Any]:
        for item in iterator:
            self.taken[PYTHON] += 1
            yield item


def _settle(notes: Notes) -> None:
    """After a commit, makes the calls that waited. After a rollback, lets a signal have its way."""
    if len(notes) < 3 or type(notes[-3]) is not int:
        for note in notes:
            if type(note) is tuple:
                note[0](*note[1:])
    elif notes[-3] == layout.INTERRUPTED:
        _thread.interrupt_main()
    elif (error := notes[-1]) is not None and _is_from_signal(error):
        raise error


def _is_from_signal(error: BaseException) -> bool:
    """Python runs a signal's handler in whichever of its functions is running, even a step."""
    if not isinstance(error, Exception):
        return True
    handlers = (signal.getsignal(number) for number in signal.valid_signals())
    codes = {getattr(getattr(one, "func", one), "__code__", None) for one in handlers}
    trace = error.__traceback__
    while trace and trace.tb_frame.f_code not in codes:
        trace = trace.tb_next
    return trace is not None
