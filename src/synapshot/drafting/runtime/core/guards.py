"""Leaving a stretch when Python must take over, and noticing that it must."""

from typing import NoReturn

from ..native.language import Tag, Word, inlined, never, rarely, routine, scratch
from . import capi
from .known import known
from .layout import INTERRUPTED, RAISES, STEP_FAILED, TOO_DEEP, WARNS, state

_FUEL, _BATCH = 2**15, 2**13
JUMP_BUFFER = 1024  # bytes. `state.way_out` is the address of one.


@routine
def fail(reason: int) -> NoReturn:
    state.reason = reason
    capi.longjmp(state.way_out, 1)
    never()


@inlined
def require(holds: Word, reason: int) -> None:
    if not holds:
        fail(reason)


@routine
def fail_with_error() -> NoReturn:
    """The driver looks at the exception, which may be a signal handler's."""
    if state.is_aborted:  # by a callback, which has noted why
        capi.clear_error()
        fail(state.reason)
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
    if state.is_aborted:
        fail_with_error()
    capi.take_flags()
    return result


@routine
def ask(function: Word, argument: Word) -> Word:
    """Calls a function of Python's with one object."""
    arguments = scratch(8)
    arguments[0] = argument
    return call_python(function, arguments, 1)


@routine
def ask_kernel(name: Word, argument: Word) -> Word:
    """Calls a method of the running `Kernel`."""
    method = made(capi.get_attribute(state.kernel.owner, name))
    result = ask(method, argument)
    capi.decref(method)
    return result


@inlined
def as_word(number: Word) -> int:
    """Takes over the reference to one of Python's integers."""
    word = capi.as_int(number)
    capi.decref(number)
    return word


@routine
def check_flags() -> None:
    """Fails if NumPy, as it is now set, would have said something of the arithmetic so far."""
    note_flags()
    if (state.flags | state.harmless_flags) != state.harmless_flags:
        answer = ask(known.matters, capi.new_int(state.flags))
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


@inlined
def descend(frames: int) -> None:
    """Before a recursive call, for which Python would need at most so many more frames."""
    spend(1)
    state.depth += frames
    if state.depth > state.deepest:
        check_depth()


@inlined
def ascend(frames: int) -> None:
    state.depth -= frames


@rarely
def check_depth() -> None:
    state.deepest = as_word(ask(known.frames_left, known.none))
    require(state.depth <= state.deepest, TOO_DEEP)


@inlined
def flags_so_far() -> int:
    note_flags()
    return state.flags


@inlined
def are_shown(_: Tag, module: Word, __: Tag, listing: Word) -> Word:
    """See `warning`. Only Python can change the answer."""
    if listing.asked_at != state.python_calls:
        ask_if_shown(module, listing)
    return listing.answer


@rarely
def ask_if_shown(module: Word, listing: Word) -> None:
    method = made(capi.get_attribute(state.kernel.owner, known.are_shown_name))
    arguments = scratch(16)
    arguments[0], arguments[1] = module.object, listing.object
    answer = call_python(method, arguments, 2)
    listing.answer, listing.asked_at = answer == known.true, state.python_calls
    capi.decref(answer)
    capi.decref(method)


@inlined
def ignore_flags(before: int, ignored: int) -> None:
    """Those that have been set since, as `np.errstate` would."""
    state.flags = before | (flags_so_far() & (ignored ^ -1))
