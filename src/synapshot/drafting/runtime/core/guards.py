"""Leaving a stretch when Python must take over, and noticing that it must."""

from typing import NoReturn

from ..native.language import Word, inlined, memory, never, rarely, routine, scratch
from . import capi
from .known import known
from .layout import INTERRUPTED, RAISES, STEP_FAILED, WARNS, state

_FUEL, _BATCH = 2**15, 2**13
way_out = memory("way_out", 1024)  # a `jmp_buf`


@routine
def fail(reason: int) -> NoReturn:
    state.reason = reason
    capi.longjmp(way_out, 1)
    never()


@inlined
def require(holds: Word, reason: int) -> None:
    if not holds:
        fail(reason)


@routine
def fail_with_error() -> NoReturn:
    """The driver looks at the exception, which may be a signal handler's."""
    parts = scratch(24)
    capi.fetch_error(parts, parts + 8, parts + 16)
    capi.normalise_error(parts, parts + 8, parts + 16)
    if parts[2]:
        capi.set_traceback(parts[1], parts[2])
    capi.decref(parts[0])
    capi.decref(parts[2])
    state.error = parts[1]
    fail(STEP_FAILED)


@inlined
def made(new: Word) -> Word:
    """What a C function returned, unless that was its sign of an exception."""
    if not new:
        fail_with_error()
    return new


@inlined
def allocated(address: Word) -> Word:
    require(address, RAISES)
    return address


@inlined
def note_flags() -> None:
    """Before code that may clear the processor's floating-point flags, as NumPy does."""
    state.flags |= capi.take_flags()


@routine
def call_python(function: Word, arguments: Word, count: int) -> Word:
    note_flags()
    spend(1)
    result = made(capi.vectorcall(function, arguments, count, 0))
    capi.take_flags()
    return result


@routine
def ask(name: Word, argument: Word) -> Word:
    """Calls a method of the running `Kernel`."""
    method, arguments = made(capi.get_attribute(state.kernel.owner, name)), scratch(8)
    arguments[0] = argument
    result = call_python(method, arguments, 1)
    capi.decref(method)
    return result


@routine
def check_flags() -> None:
    """Fails if NumPy, as it is now set, would have said something of the arithmetic so far."""
    note_flags()
    if (state.flags | state.harmless_flags) != state.harmless_flags:
        answer = ask(known.matters_name, capi.new_int(state.flags))
        capi.decref(answer)
        require(answer == known.false, WARNS)
        state.harmless_flags = state.flags


@inlined
def spend(work: int) -> None:
    """Now and then, looks for Ctrl-C. A unit of work is a turn of a loop, or an element."""
    state.fuel -= work
    if state.fuel < 0:
        poll()


@inlined
def next_pause(count: int, limit: int) -> int:
    """A loop pays for its turns a batch at a time."""
    turns = max(min(limit - count, _BATCH), 0)
    spend(turns)
    return count + turns


@inlined
def takes_item(count: int) -> Word:
    """A loop through lists, whose end may move, has paid for its first batch."""
    if count & (_BATCH - 1) == _BATCH - 1:
        poll()
    return True


@rarely
def later_pause(count: int, limit: int) -> int:
    return next_pause(count, limit)


@rarely
def poll() -> None:
    state.fuel = _FUEL
    if capi.took_interrupt():
        fail(INTERRUPTED)
