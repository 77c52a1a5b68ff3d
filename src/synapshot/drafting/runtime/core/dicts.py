"""Dicts. A block has entries only for the keys that the kernel has used, found or not."""

from ..native.language import WORD, Word, inlined, rarely, routine
from . import boxing, capi, heap, sequences, tables
from .equality import are_equal, hash_of
from .guards import ask, fail_with_error, made, note_flags, require
from .known import known
from .layout import ABSENT, CHANGED, FLOAT, INT, LIST, RAISES, SLOT, TEXT, state
from .loading import fill, load_new, load_value

_ENTRY = 2 * SLOT
_FEW_KEYS = 64


@inlined
def index_of(block: Word, tag: int, key: Word) -> Word:
    """The place in the index that has the key's hash and its entry's number plus 1, or would."""
    if 2 * block.count >= block.mask:
        grow_index(block)
    hashed = tables.spread(hash_of(tag, key))
    at = hashed & block.mask
    while block.index[2 * at + 1]:
        if block.index[2 * at] == hashed:
            entry = block.slots + (block.index[2 * at + 1] - 1) * _ENTRY
            if are_equal(entry.kind, entry.payload, tag, key, 0):
                break
        at = (at + 1) & block.mask
    block.index[2 * at] = hashed
    return block.index + 2 * WORD * at


@routine
def grow_index(block: Word) -> None:
    old, count = block.index, block.mask + 1 if block.mask else 0
    size = max(4 * count, 16)
    block.index = heap.new_slots(size)
    block.mask = size - 1
    for n in range(count):
        if old[2 * n + 1]:
            at = old[2 * n] & block.mask
            while block.index[2 * at + 1]:
                at = (at + 1) & block.mask
            block.index[2 * at], block.index[2 * at + 1] = old[2 * n], old[2 * n + 1]
    if count:
        heap.free_slots(old, count)


@inlined
def add_entry(block: Word, place: Word, tag: int, key: Word) -> Word:
    sequences.add_slot(block, tag, key)
    sequences.add_slot(block, ABSENT, 0)
    place[1] = block.count // 2
    slot = block.slots + (block.count - 1) * SLOT
    slot.changed = 0
    return slot


@inlined
def has_items_in_python(block: Word) -> Word:
    return block.object and block.object.size


@routine
def find(block: Word, tag: int, key: Word) -> Word:
    """The slot of its value, which may be `ABSENT`."""
    place = index_of(block, tag, key)
    if place[1]:
        return block.slots + (2 * place[1] - 1) * SLOT
    slot = add_entry(block, place, tag, key)
    if has_items_in_python(block):
        boxed = boxing.box(tag, key)
        note_flags()
        found = capi.dict_get(block.object, boxed)
        capi.decref(boxed)
        if found:
            load_value(slot, found)
        elif capi.error_occurred():
            fail_with_error()
    return slot


@routine
def get_item(block: Word, tag: int, key: Word) -> Word:
    slot = find(block, tag, key)
    if slot.kind != ABSENT:
        return slot
    require(block.object and block.object.type == known.defaultdict_type, RAISES)
    factory = block.object.default_factory
    if factory == known.int_type or factory == known.float_type:
        fill(state.result, INT if factory == known.int_type else FLOAT, 0)
    elif factory == known.list_type:
        fill(state.result, LIST, heap.new_block(LIST))
    else:
        boxing.write_back(False)  # the factory may read a global
        load_new(state.result, ask(known.default_item, block.object))
    return set_item(block, tag, key, state.result.kind, state.result.payload)


@inlined
def get_by_word(block: Word, key: Word, last_time: Word) -> Word:
    """For a constant text. `last_time` has the number of the entry that it then had."""
    if last_time[0] < block.count:
        entry = block.slots + last_time[0] * SLOT
        if entry.payload == key and entry.kind == TEXT and (entry + SLOT).kind != ABSENT:
            return entry + SLOT
    return find_word(block, key, last_time)


@rarely
def find_word(block: Word, key: Word, last_time: Word) -> Word:
    slot = get_item(block, TEXT, key)
    last_time[0] = (slot - block.slots) // SLOT - 1
    if (slot - SLOT).payload.object.type == known.text_type:
        (slot - SLOT).payload = key
    return slot


@routine
def set_item(block: Word, tag: int, key: Word, new_tag: int, payload: Word) -> Word:
    slot = find(block, tag, key)
    if slot.kind == ABSENT:
        block.added, block.is_rekeyed = block.added + 1, 1
        if block.members:
            sequences.append(LIST, block.members, tag, key)
        if slot == block.slots + (block.count - 1) * SLOT and not slot.changed:
            fill(slot - SLOT, tag, key)
        else:  # changes go back to Python in the order of their entries
            slot = add_entry(block, index_of(block, tag, key), tag, key)
    heap.make_dirty(block)
    fill(slot, new_tag | CHANGED, payload)
    return slot


@routine
def delete(block: Word, tag: int, key: Word) -> None:
    slot = find(block, tag, key)
    require(slot.kind != ABSENT, RAISES)
    heap.make_dirty(block)
    fill(slot, ABSENT | CHANGED, 0)
    keys = block.members
    block.added, block.is_rekeyed, block.members = block.added - 1, 1, 0
    if keys and sequences.length(keys) <= _FEW_KEYS:  # quicker than to find them all again
        block.members = heap.new_block(LIST)
        for n in range(sequences.length(keys)):
            other = sequences.item(keys, n)
            other_tag, other_key = other.kind, other.payload
            if not are_equal(other_tag, other_key, tag, key, 0):
                sequences.add_slot(block.members, other_tag, other_key)


@routine
def list_keys(block: Word) -> Word:
    if has_items_in_python(block):
        if block.is_rekeyed:
            boxing.write_back(False)
        load_new(state.result, made(capi.dict_keys(block.object)))
        return state.result.payload
    keys = heap.new_block(LIST)
    for n in range(block.count // 2):
        entry = block.slots + n * _ENTRY
        if (entry + SLOT).kind != ABSENT:
            sequences.add_slot(keys, entry.kind, entry.payload)
    return keys
