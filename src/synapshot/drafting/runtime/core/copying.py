"""`copy.deepcopy`, of numbers, text, arrays, and the lists, tuples and dicts that hold them."""

from ..native.language import Tag, Word, routine
from . import arrays, containers, dicts, heap, sequences, tables
from .guards import require, spend
from .known import known
from .layout import DICT, LAYOUT, NOT_PLAIN, TEXT, TOO_DEEP, state
from .loading import fill

_DEEPEST = 32


@routine
def deep_copy(tag: Tag, payload: Word) -> Word:
    tables.empty(state.copies)
    new = copied(tag, payload, 0)
    fill(state.result, tag, new)
    return state.result


@routine
def copied(tag: int, block: Word, depth: int) -> Word:
    """What is there twice is copied once."""
    if tag <= TEXT:
        return block
    new = tables.look_up(state.copies, block)
    if new:
        return new
    require(depth < _DEEPEST, TOO_DEEP)
    if heap.is_array(tag):
        require(block.ndim == 1 or (block.ndim and arrays.is_contiguous(block)), LAYOUT)
        new = arrays.copy(block)
        tables.enter(state.copies, block, new)
        return new
    is_dict = tag == DICT and (not block.object or block.object.type == known.dict_type)
    require(is_dict or sequences.is_sequence(tag), NOT_PLAIN)
    new, items = heap.new_block(tag), containers.members(tag, block).payload
    tables.enter(state.copies, block, new)
    spend(sequences.length(items))
    for n in range(sequences.length(items)):
        slot = sequences.item(items, n)
        kind, word = slot.kind, slot.payload
        if is_dict:
            slot = dicts.get_item(block, kind, word)
            value_kind = slot.kind
            value = copied(value_kind, slot.payload, depth + 1)
            dicts.set_item(new, kind, copied(kind, word, depth + 1), value_kind, value)
        else:
            sequences.add_slot(new, kind, copied(kind, word, depth + 1))
    return new
