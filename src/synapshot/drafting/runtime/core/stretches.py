"""One stretch: check what was assumed, run the kernel, and commit or roll back."""

from ..native.language import (
    WORD,
    Word,
    bits_of,
    call,
    fields,
    float_of,
    inlined,
    memory,
    rarely,
    routine,
    scratch,
)
from . import boxing, capi, heap, tables, undoing
from .guards import JUMP_BUFFER, check_flags, fail, poll
from .known import known
from .layout import (
    ABSENT,
    BUSY,
    CHANGED,
    ENDED,
    FAILED,
    GOES_ON,
    OUTDATED,
    PLANNED,
    SLOT,
    TEXT,
    WARNS,
    state,
)
from .loading import fill, load_value

MOST_VARIABLES = 256
_ARGUMENTS = 6
_SECONDS = 0.05  # that a stretch lasts
_LONGEST = 0.5  # where starting and ending one takes long
_PER_BLOCK = 4e-6  # seconds more, since each is loaded again
frame = memory("frame", 2 * MOST_VARIABLES * SLOT)
# Where a name is looked up, the name, and what it must give. Null if it must be missing.
fields(namespace=(0, "word"), name=(WORD, "word"), expected=(2 * WORD, "word"))
ASSUMPTION = 3 * WORD


@inlined
def now() -> float:
    time = scratch(16)
    capi.clock_gettime(capi.MONOTONIC, time)
    return time[0] + 1e-9 * time[1]


@inlined
def assumptions_hold(kernel: Word) -> Word:
    """Their table begins with their number."""
    for n in range(kernel.assumed[0]):
        assumption = kernel.assumed + WORD + n * ASSUMPTION
        if capi.dict_get(assumption.namespace, assumption.name) != assumption.expected:
            return False
    return True


@routine
def stretch(_: Word, arguments: Word, count: int) -> Word:
    """Python calls it with a kernel, a closure over the variables, the sequences, the first turn,
    the limit, and a list for calls that wait. It returns the next turn above 8 bits of outcome.

    With one more argument, the turn that leaves the loop fails, so that Python takes it.

    After a failure, the list ends with the reason, an attribute's name and an exception.
    """
    kernel = capi.as_int(arguments[0])
    if state.is_busy:
        return capi.new_int(BUSY)
    if not assumptions_hold(kernel):
        return capi.new_int(OUTDATED)
    state.is_busy, state.kernel, state.cells = 1, kernel, capi.function_closure(arguments[1])
    state.in_side_thread = capi.thread_identity() != known.main_thread
    state.variable_count = state.cells.size if state.cells else 0
    state.variables, state.items_given = frame, arguments[2]
    state.constant_slots = state.variables + state.variable_count * SLOT
    capi.memset(frame, 0, (state.variable_count + kernel.constants.size) * SLOT)
    state.turn, state.turn_limit = capi.as_int(arguments[3]), capi.as_int(arguments[4])
    state.first_turn, state.clean_turn, state.began = state.turn, state.turn, 0
    state.next_check = min(state.turn + 1, state.turn_limit)
    state.flags, state.harmless_flags, state.outcome, state.reason_name = 0, 0, ENDED, 0
    capi.take_flags()
    state.queued, state.error = arguments[5], 0
    state.python_calls += 1
    if not attempt(count <= _ARGUMENTS):
        roll_back()
    undoing.forget()
    heap.release_all()
    if kernel.is_crowded:
        tables.empty(kernel.records)
        kernel.is_crowded = 0
        capi.list_set_slice(kernel.python_records, 0, kernel.python_records.size, 0)
    state.is_busy = 0
    return capi.new_int(state.turn << 8 | state.outcome)


@routine
def attempt(may_end: Word) -> Word:
    state.way_out = scratch(JUMP_BUFFER)
    state.is_aborted, state.depth, state.deepest = 0, 0, 0
    if capi.setjmp(state.way_out):
        return False
    call(state.kernel.code)
    check_flags()
    if state.outcome == ENDED and not may_end:
        fail(PLANNED)
    commit()
    return True


@routine
def roll_back() -> None:
    state.outcome = FAILED
    if state.reason == WARNS:
        state.turn = state.clean_turn
    notes = state.queued
    for n in range(notes.size):
        restore = notes.list_items[notes.size - 1 - n]
        if restore.type != known.tuple_type:
            undoing.restore()
            capi.decref(capi.call_object(restore, 0))
            capi.clear_error()
    undoing.restore()
    reason = capi.new_int(state.reason)
    capi.list_append(notes, reason)
    capi.list_append(notes, state.reason_name if state.reason_name else known.none)
    capi.list_append(notes, state.error if state.error else known.none)
    capi.decref(reason)
    capi.decref(state.error)


@routine
def commit() -> None:
    """Variables come last, since writing back may still fail a guard."""
    for n in range(state.variable_count):
        slot = state.variables + n * SLOT
        if slot.changed and slot.kind >= TEXT:  # its block then holds its object
            capi.decref(boxing.box_slot(slot))
    boxing.write_back(True)
    for n in range(state.variable_count):
        slot = state.variables + n * SLOT
        if slot.changed:
            new = boxing.box_slot(slot)
            capi.cell_set(state.cells.tuple_items[n], new)
            capi.decref(new)


@inlined
def takes_turn(turn: int) -> Word:
    """At the head of the loop. False when the stretch is over."""
    state.turn = turn
    return turn < state.next_check or may_go_on()


@rarely
def may_go_on() -> Word:
    """It is asked after 1, 2, 4, ... turns, and then about once in each few milliseconds."""
    check_flags()
    state.clean_turn, done = state.turn, state.turn - state.first_turn
    if state.turn >= state.turn_limit:
        state.outcome = GOES_ON
        return False
    if not state.began:
        state.began, state.stride = bits_of(now()), 1
    else:
        seconds = now() - float_of(state.began)
        if seconds > min(_SECONDS + _PER_BLOCK * state.blocks.length, _LONGEST):
            state.outcome = GOES_ON
            return False
        if seconds < _SECONDS / 8:
            state.stride = 3 * done
    poll()
    state.next_check = min(state.turn + state.stride, state.turn_limit)
    return True


@routine
def variable(number: int, is_cell: Word) -> Word:
    """Its slot. For a variable that an inner function shares, that has the cell itself."""
    slot, cell = state.variables + number * SLOT, state.cells.tuple_items[number]
    if slot.kind:
        return slot
    if is_cell:
        load_value(slot, cell)
        return slot
    found = capi.cell_get(cell)
    if found:
        load_value(slot, found)
        capi.decref(found)
    else:
        fill(slot, ABSENT, 0)
    return slot


@inlined
def set_variable(number: int, tag: int, payload: Word) -> None:
    if tag != ABSENT:
        fill(state.variables + number * SLOT, tag | CHANGED, payload)


@inlined
def constant(number: int) -> Word:
    slot = state.constant_slots + number * SLOT
    if not slot.kind:
        load_constant(number)
    return slot


@rarely
def load_constant(number: int) -> None:
    load_value(state.constant_slots + number * SLOT, state.kernel.constants.tuple_items[number])


@routine
def sequence(number: int) -> Word:
    """What the loop goes through."""
    load_value(state.result, state.items_given.tuple_items[number])
    return state.result
