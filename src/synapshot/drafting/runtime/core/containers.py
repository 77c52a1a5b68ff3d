"""Subscripts, `len` and `in`, for a list, a tuple or a dict alike."""

from ..native.language import Word, inlined, rarely, routine
from . import capi, dicts, sequences
from .equality import are_equal, dict_length, is_float, is_number
from .guards import require
from .layout import ABSENT, DICT, LIST, NUMPY_BOOL, RAISES, TEXT, WRONG_TYPE, state
from .loading import fill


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
    require(tag == DICT, WRONG_TYPE)
    return dicts.get_item(block, key_tag, key)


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
def get(tag: int, block: Word, key_tag: int, key: Word, default_tag: int, default: Word) -> Word:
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
    require(tag == TEXT, WRONG_TYPE)
    return capi.object_length(block.object)


@inlined
def sequence_length(tag: int, block: Word) -> int:
    require(sequences.is_sequence(tag), WRONG_TYPE)
    return sequences.length(block)


@inlined
def expect(holds: Word) -> None:
    """What Python would raise about, such as the number of values to unpack."""
    require(holds, RAISES)


@routine
def contains(tag: int, block: Word, item_tag: int, item: Word) -> Word:
    if tag == DICT:
        return dicts.find(block, item_tag, item).kind != ABSENT
    for n in range(sequence_length(tag, block)):
        slot = sequences.item(block, n)
        if are_equal(slot.kind, slot.payload, item_tag, item, 0):
            return True
    return False
