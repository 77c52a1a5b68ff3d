"""Reading and assigning attributes. A kernel numbers the names that it uses."""

from typing import NoReturn

from ..native.language import Word, inlined, rarely, routine, usually
from . import boxing, capi, heap
from .guards import fail
from .layout import (
    CAN_READ,
    CAN_WRITE,
    IS_TUPLE,
    NOT_PLAIN,
    OBJECT,
    OTHER_CODE,
    RAISES,
    SLOT,
    WRONG_TYPE,
    state,
)
from .loading import load_new


@routine
def fail_at(number: int, reason: int) -> NoReturn:
    state.reason_name = state.kernel.names.tuple_items[number]
    fail(reason)


@routine
def has_attribute(tag: int, block: Word, number: int) -> Word:
    """Its slot is then loaded."""
    if tag < OBJECT:
        fail_at(number, WRONG_TYPE)
    slot = block.inline + number * SLOT
    if slot.kind:
        return True
    if not block.record.uses[number] & CAN_READ:
        fail_at(number, NOT_PLAIN)
    if not block.object:
        boxing.make_object(block)
    found = capi.get_attribute(block.object, state.kernel.names.tuple_items[number])
    if found:
        load_new(slot, found)
    capi.clear_error()
    return found != 0


@rarely
def load_attribute(block: Word, number: int) -> None:
    if not has_attribute(block.tag, block, number):
        fail_at(number, RAISES)


@inlined
def attribute(tag: int, block: Word, number: int, likely: int) -> Word:
    """Its slot. If that has the `likely` tag, LLVM makes one test do for this and for its type."""
    if tag < OBJECT:
        fail_at(number, WRONG_TYPE)
    slot = block.inline + number * SLOT
    if usually(likely and slot.kind == likely):
        return slot
    if not slot.kind:
        load_attribute(block, number)
    return slot


@rarely
def first_assignment(block: Word, number: int) -> None:
    if not block.record.uses[number] & CAN_WRITE:
        fail_at(number, NOT_PLAIN)
    heap.make_dirty(block)
    block.added += 1
    (block.inline + number * SLOT).changed = block.added


@inlined
def set_attribute(tag: int, block: Word, number: int, new_tag: int, payload: Word) -> None:
    if tag < OBJECT:
        fail_at(number, WRONG_TYPE)
    slot = block.inline + number * SLOT
    if not slot.changed:
        first_assignment(block, number)
    slot.kind, slot.payload = new_tag, payload


@inlined
def initialise(_: int, block: Word, number: int, tag: int, payload: Word) -> None:
    """A field of a dataclass or of a named tuple that has just been made."""
    if not block.record.uses[number] & CAN_READ:
        fail_at(number, NOT_PLAIN)
    slot = block.inline + number * SLOT
    if not block.record.traits & IS_TUPLE:
        heap.make_dirty(block)
        block.added += 1
        slot.changed = block.added
    slot.kind, slot.payload = tag, payload


@inlined
def expect_kind(tag: int, _: Word, kind: int) -> None:
    if tag != kind:
        fail(OTHER_CODE)


@inlined
def expect_type(holds: Word, number: int) -> None:
    if not holds:
        fail_at(number, WRONG_TYPE)
