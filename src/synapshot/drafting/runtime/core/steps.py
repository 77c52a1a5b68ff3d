"""Calls from a kernel into Python. Each is a step that a rollback can undo, or one that waits."""

from ..native.language import WORD, Word, inlined, rarely, routine, scratch
from . import boxing, capi, heap, sequences, undoing
from .equality import is_collection
from .guards import call_python, made, require
from .known import known
from .layout import (
    CAN_BE_SAVED,
    CHANGED,
    DICT,
    INLINE_SLOTS,
    IS_DATA,
    LIST,
    NOT_PLAIN,
    OBJECT,
    OTHER,
    PYTHON_RANDOM,
    SLOT,
    TEXT,
    state,
)
from .loading import fill, load_new

MOST_ARGUMENTS = 32
_ARGUMENT_BYTES = MOST_ARGUMENTS * WORD
WRITES_ARRAYS, WRITES_FIRST, WAITS = 1, 2, 4


@inlined
def is_container(tag: int) -> Word:
    return tag in (LIST, DICT)


@routine
def run_step(number: int, effects: int, slots: Word, count: int) -> Word:
    """Returns the slot of its result."""
    arguments, function = scratch(_ARGUMENT_BYTES), state.kernel.steps.tuple_items[number]
    reaches_objects = 0
    for n in range(count):
        slot = slots + n * SLOT
        admit(slot.kind, slot.payload, effects, n == 0)
        is_deque = slot.kind == OTHER and slot.payload.object.type == known.deque_type
        reaches_objects |= heap.has_slots(slot.kind) or is_deque
    for n in range(count):
        arguments[n] = boxing.box_slot(slots + n * SLOT)
    if effects & WAITS:
        queue(function, arguments, count)
        return 0
    for n in range(count):  # their blocks hold them, so that a failure loses nothing
        if (slots + n * SLOT).kind >= TEXT:
            capi.decref(arguments[n])
    if reaches_objects:
        boxing.write_back(False)
    changes_first = effects & WRITES_FIRST and is_container(slots.kind)
    if changes_first:
        boxing.remember(slots.payload)
    result = call_python(function, arguments, count)
    state.python_calls += 1
    for n in range(count):
        slot = slots + n * SLOT
        if slot.kind < TEXT:
            capi.decref(arguments[n])
        elif slot.kind == PYTHON_RANDOM:
            capi.memset(slot.payload.slots, 0, slot.payload.count * SLOT)
    if changes_first:
        sequences.reload(slots.payload)
    load_new(state.result, result)
    return state.result


@inlined
def admit(tag: int, block: Word, effects: int, is_first: Word) -> None:
    """Guards that the step is safe with this argument, and saves what it may change."""
    if effects & WAITS:  # by then, only its receiver may be other than it is now
        require(tag <= TEXT or (is_first and tag >= OBJECT), NOT_PLAIN)
    elif heap.is_array(tag):
        if effects:
            prepare_array(block)
    elif tag == OTHER or tag >= OBJECT:
        traits = block.record.traits
        require(traits & IS_DATA, NOT_PLAIN)
        require(traits & CAN_BE_SAVED or not (is_first and effects & WRITES_FIRST), NOT_PLAIN)
        is_changed = is_first and effects & WRITES_FIRST
        is_written = is_changed or (effects and not is_collection(tag, block))
        if tag == PYTHON_RANDOM or (is_written and traits & CAN_BE_SAVED and tag == OTHER):
            boxing.remember(block)
            block.members = 0


@inlined
def prepare_array(array: Word) -> None:
    if array.root.object.array_flags & capi.WRITEABLE:
        undoing.before_write(array)


@routine
def queue(function: Word, arguments: Word, count: int) -> None:
    """Until the stretch is committed. It takes over the references to the arguments."""
    call = made(capi.new_tuple(count + 1))
    capi.tuple_set(call, 0, boxing.held(function))
    for n in range(count):
        capi.tuple_set(call, n + 1, arguments[n])
    boxing.succeeded(capi.list_append(state.queued, call))
    capi.decref(call)


@rarely
def constant_text(letters: Word, size: int, block: Word) -> None:
    """Makes the block, which lives as long as the process, stand for these UTF-8 bytes."""
    text = scratch(8)
    text[0] = made(capi.new_text(letters, size))
    capi.intern_text(text)
    block.object, block.tag, block.is_marked = text[0], TEXT, 1


@inlined
def text(letters: Word, size: int, block: Word) -> Word:
    if not block.object:
        constant_text(letters, size, block)
    return block


@routine
def new_sequence(tag: int, slots: Word, count: int) -> Word:
    block = heap.blank_block(tag)
    if count > INLINE_SLOTS:
        heap.reserve(block, count)
    own, block.count = block.slots, count
    for n in range(count):
        slot = slots + n * SLOT
        fill(own + n * SLOT, slot.kind | CHANGED, slot.payload)
    return block
