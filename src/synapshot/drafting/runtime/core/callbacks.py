"""A helper as a function that SciPy can call, in the middle of a step.

A guard that fails in it cannot jump over SciPy's frames. It raises an exception that nothing
catches, and the step then fails for the guard's reason.
"""

from ..native.language import WORD, Word, call, memory, routine, scratch, words
from . import boxing, capi, heap, sequences
from .guards import JUMP_BUFFER, made, note_flags, spend
from .known import known
from .layout import SAVED, SLOT, TEXT, TUPLE, state
from .loading import fill, load_value

# The code takes the address of the closure, and a tuple's block. The mark has two words.
CALLBACK = words("entry closure") + 2 * WORD
_MARK = 2 * WORD
definition = memory("callback_definition", 4 * WORD)  # Python's `PyMethodDef`


@routine
def as_function(callback: Word) -> Word:
    """It lies on the stack, so it serves only for the next step."""
    address = made(capi.new_int(callback))
    function = capi.new_function(definition, address, 0)
    capi.decref(address)
    made(function)
    block = heap.new_block(TEXT)  # which a step takes as it is
    block.object = function
    fill(state.result, TEXT, block)
    return state.result


@routine
def call_back(address: Word, arguments: Word, count: int) -> Word:
    outer, state.way_out = state.way_out, scratch(JUMP_BUFFER)
    result = 0 if state.is_aborted else attempt(capi.as_int(address), arguments, count)
    state.way_out = outer
    if not result:
        state.is_aborted = 1
        capi.set_error(known.abort_type)
    return result


@routine
def attempt(callback: Word, arguments: Word, count: int) -> Word:
    if capi.setjmp(state.way_out):
        return 0
    capi.take_flags()  # they are SciPy's own
    spend(1)
    mark = callback + _MARK
    if not mark[1]:
        heap.take_mark(mark)
    elif heap.is_due(mark):
        heap.collect(mark)
    call(callback.entry, callback.closure, loaded(arguments, count))
    note_flags()
    tag = state.result.kind
    result = boxing.box_slot(state.result)
    if heap.has_slots(tag):
        capi.decref(result)  # its block holds it, in case a guard fails
        boxing.write_back(False)
        capi.incref(result)
    return result


@routine
def loaded(arguments: Word, count: int) -> Word:
    given, slot = heap.new_block(TUPLE), scratch(SLOT)
    for n in range(count):
        thing = arguments[n]
        load_value(slot, thing)
        is_root = heap.is_array(slot.kind) and slot.payload.root == slot.payload
        # A solver may lend its own memory, which is gone by the time of a rollback.
        if is_root and not (thing.array_base or thing.array_flags & capi.OWNS_DATA):
            slot.payload.is_new, slot.payload.logged = 1, SAVED
        sequences.add_slot(given, slot.kind, slot.payload)
    return given
