"""Subscripts, `len` and `in`, for all containers alike."""

from ..native.language import WORD, Tag, Word, inlined, rarely, routine, scratch
from . import boxing, capi, dicts, sequences, undoing
from .equality import are_equal, dict_length, hash_of, is_collection, is_float, is_number, is_set
from .guards import ask, made, require
from .indices import checked_index
from .known import known
from .layout import (
    ABSENT,
    DICT,
    LIST,
    NUMPY_BOOL,
    OBJECT,
    OTHER,
    SHARED,
    TEXT,
    TOO_LARGE,
    WRONG_TYPE,
    state,
)
from .loading import fill, load_new

LONGEST_RANGE = 2**22  # that is made into a list


@inlined
def is_index(tag: int) -> Word:
    return is_number(tag) and not is_float(tag) and tag != NUMPY_BOOL


@inlined
def get_item(tag: int, block: Word, key_tag: int, key: Word) -> Word:
    if is_index(key_tag) and sequences.is_sequence(tag):
        return sequences.item(block, key)
    if tag == DICT and not is_index(key_tag):
        return dicts.get_item(block, key_tag, key)
    return get_entry(tag, block, key_tag, key)


@rarely
def get_entry(tag: int, block: Word, key_tag: int, key: Word) -> Word:
    if tag == DICT:
        return dicts.get_item(block, key_tag, key)
    require(is_index(key_tag), WRONG_TYPE)
    if sequences.is_named_tuple(tag, block):
        return sequences.item(sequences.tuple_in(block), key)
    require(tag == TEXT or (is_collection(tag, block) and not is_set(tag, block)), WRONG_TYPE)
    at = checked_index(key, other_length(tag, block))
    load_new(state.result, made(capi.sequence_item(block.object, at)))
    return state.result


@inlined
def get_by_word(tag: int, block: Word, _: int, key: Word, last_time: Word) -> Word:
    require(tag == DICT, WRONG_TYPE)
    return dicts.get_by_word(block, key, last_time)


@inlined
def set_item(tag: int, block: Word, key_tag: int, key: Word, new_tag: int, new: Word) -> None:
    if is_index(key_tag) and tag == LIST:
        sequences.set_item(block, key, new_tag, new)
    else:
        set_entry(tag, block, key_tag, key, new_tag, new)


@rarely
def set_entry(tag: int, block: Word, key_tag: int, key: Word, new_tag: int, new: Word) -> None:
    require(tag == DICT, WRONG_TYPE)
    dicts.set_item(block, key_tag, key, new_tag, new)


@routine
def get(tag: Tag, block: Word, key_tag: Tag, key: Word, default_tag: Tag, default: Word) -> Word:
    require(tag == DICT, WRONG_TYPE)
    slot = dicts.find(block, key_tag, key)
    if slot.kind != ABSENT:
        return slot
    fill(state.result, default_tag, default)
    return state.result


@inlined
def length(tag: int, block: Word) -> int:
    if sequences.is_sequence(tag):
        return sequences.length(block)
    if tag == DICT:
        return dict_length(block)
    return other_length(tag, block)


@routine
def other_length(tag: int, block: Word) -> int:
    if sequences.is_named_tuple(tag, block):
        return sequences.length(sequences.tuple_in(block))
    require(tag == TEXT or is_collection(tag, block), WRONG_TYPE)
    count = capi.object_length(block.object)
    boxing.succeeded(count)
    return count


@inlined
def sequence_length(tag: Tag, block: Word) -> int:
    require(sequences.is_sequence(tag), WRONG_TYPE)
    return sequences.length(block)


@routine
def contains(tag: int, block: Word, item_tag: int, item: Word) -> Word:
    if tag == DICT:
        return dicts.find(block, item_tag, item).kind != ABSENT
    if is_set(tag, block):
        hash_of(item_tag, item)  # which guards that it has no code of its own for that
        boxed = boxing.box(item_tag, item)
        found = capi.set_contains(block.object, boxed)
        capi.decref(boxed)
        boxing.succeeded(found)
        return found
    require(tag != TEXT, WRONG_TYPE)
    items = members(tag, block)
    tag, block = items.kind, items.payload
    for n in range(sequence_length(tag, block)):
        slot = sequences.item(block, n)
        if are_equal(slot.kind, slot.payload, item_tag, item, 0):
            return True
    return False


@routine
def delete(tag: Tag, block: Word, key_tag: Tag, key: Word) -> None:
    if tag == DICT:
        dicts.delete(block, key_tag, key)
    else:
        require(is_index(key_tag), WRONG_TYPE)
        sequences.pop(tag, block, key)


@inlined
def members(tag: Tag, block: Word) -> Word:
    """A list or a tuple of what a loop through it gets, which nothing else may change."""
    found = block if sequences.is_sequence(tag) else list_members(tag, block)
    fill(state.result, tag if sequences.is_sequence(tag) else found.tag, found)
    return state.result


@routine
def list_members(tag: int, block: Word) -> Word:
    if sequences.is_named_tuple(tag, block):
        return sequences.tuple_in(block)
    require(tag in (DICT, TEXT) or is_collection(tag, block), WRONG_TYPE)
    if tag != TEXT and block.members:
        return block.members
    if tag == DICT:
        block.members = dicts.list_keys(block)
        return block.members
    is_range = block.object.type == known.range_type
    require(not is_range or other_length(tag, block) < LONGEST_RANGE, TOO_LARGE)
    load_new(state.result, made(capi.sequence_list(block.object)))
    if tag != TEXT:
        block.members = state.result.payload
    return state.result.payload


@inlined
def has_members(tag: Tag, block: Word, _: Tag, listed: Word, count: int) -> Word:
    """Whether it still has those that a loop began with. A list may change."""
    if tag == TEXT or sequences.is_sequence(tag):
        return True
    return block.members == listed and sequences.length(listed) == count


@routine
def columns(tag: Tag, block: Word) -> Word:
    """A dict of a table's columns. They are views, so they stay true for the stretch."""
    require(tag == OTHER and not is_collection(tag, block), WRONG_TYPE)
    if not block.members:
        load_new(state.result, ask(known.columns, block.object))
        block.members = state.result.payload
    fill(state.result, DICT, block.members)
    return state.result


@routine
def call_method(tag: int, block: Word, name: Word, slots: Word, count: int) -> Word:
    """One that changes a set or a deque, and keeps what it is given without looking inside."""
    require(is_collection(tag, block), WRONG_TYPE)
    arguments = scratch(16)
    arguments[0] = block.object
    boxing.remember(block)
    block.members = 0
    if count:
        if is_set(tag, block):
            hash_of(slots.kind, slots.payload)
        arguments[1] = boxing.box_slot(slots)
    result = capi.call_method(name.object, arguments, count + 1, 0)
    if count:
        capi.decref(arguments[1])
    load_new(state.result, made(result))
    return state.result


@routine
def new_range(start: int, stop: int, step: int) -> Word:
    arguments = scratch(24)
    arguments[0], arguments[1] = capi.new_int(start), capi.new_int(stop)
    arguments[2] = capi.new_int(step)
    new = capi.vectorcall(known.range_type, arguments, 3, 0)
    for n in range(3):
        capi.decref(arguments[n])
    load_new(state.result, made(new))
    return state.result


@routine
def next_count(tag: Tag, block: Word) -> int:
    """Of an `itertools.count`. Its word is the largest integer unless it goes up by 1."""
    require(tag >= OBJECT and block.object and block.object.type == known.count_type, WRONG_TYPE)
    count = block.object.boxed
    require(count[0] < 2**62, TOO_LARGE)
    require(not state.in_side_thread, SHARED)
    undoing.save(count, WORD)
    count[0] += 1
    return count[0] - 1
