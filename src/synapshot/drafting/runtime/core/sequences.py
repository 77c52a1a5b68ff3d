"""Lists and tuples."""

from ..native.language import (
    Tag,
    Word,
    bits_of,
    inlined,
    is_below,
    rarely,
    routine,
    scratch,
    seldom,
)
from . import capi, heap
from .guards import allocated, require
from .layout import (
    BOOL,
    CHANGED,
    FLOAT_BIT,
    IS_TUPLE,
    LIST,
    OBJECT,
    RAISES,
    SCALAR,
    SLOT,
    TUPLE,
    WRONG_TYPE,
)
from .loading import fill, load_value
from .numbers import EXACT


@inlined
def is_sequence(tag: int) -> Word:
    return is_below(tag - LIST, 2)


@inlined
def length(block: Word) -> int:
    return block.first + block.count


@routine
def widen(block: Word, index: int) -> None:
    """Gives it slots from this index on, and for as many again."""
    first = max(min(index, block.first - block.count - 4), 0)
    more = block.first - first
    heap.reserve(block, block.count + more)
    capi.memmove(block.slots + more * SLOT, block.slots, block.count * SLOT)
    capi.memset(block.slots, 0, more * SLOT)
    block.first, block.count = first, block.count + more


@rarely
def find_slot(block: Word, index: int) -> Word:
    if index < 0:
        index += length(block)
    require(is_below(index, length(block)), RAISES)
    if index < block.first:
        widen(block, index)
    return block.slots + (index - block.first) * SLOT


@rarely
def load_item(block: Word, index: int) -> Word:
    slot = find_slot(block, index)
    if not slot.kind:
        load_from_python(slot, block, index + length(block) if index < 0 else index)
    return slot


@inlined
def load_from_python(slot: Word, block: Word, index: int) -> None:
    items = block.object.list_items if block.tag == LIST else block.object.tuple_items
    require(index < block.object.size, RAISES)  # another thread may have shortened it
    load_value(slot, items[index])


@inlined
def peek(block: Word, index: int, spare: Word) -> Word:
    """The slot of an item that is in range. One that is not loaded yet goes to the spare slot."""
    slot = block.slots + (index - block.first) * SLOT
    if index >= block.first and slot.kind:
        return slot
    load_from_python(spare, block, index)
    return spare


@inlined
def item(block: Word, index: int) -> Word:
    """Its slot."""
    at = (index + length(block) if index < 0 else index) - block.first
    if is_below(at, block.count):
        slot = block.slots + at * SLOT
        if slot.kind:
            return slot
    return load_item(block, index)


@inlined
def set_item(block: Word, index: int, tag: int, payload: Word) -> None:
    slot = block.slots + (index - block.first) * SLOT
    if not is_below(index - block.first, block.count):
        slot = find_slot(block, index)
    heap.make_dirty(block)
    fill(slot, tag | CHANGED, payload)
    if seldom(block.added):
        mirror_item(block, index + length(block) if index < 0 else index, tag, payload)


@inlined
def mirror_item(block: Word, index: int, tag: int, payload: Word) -> None:
    if index < block.added:
        is_exact = tag & FLOAT_BIT or is_below(payload + EXACT, 2 * EXACT)
        if is_below(tag - BOOL, SCALAR - BOOL) and is_exact:
            block.index[2 * index] = tag | (0 if tag & FLOAT_BIT else payload << 8)
            block.index[2 * index + 1] = payload if tag & FLOAT_BIT else bits_of(float(payload))
            block.record |= 1 << tag
        else:
            block.added, block.record = 0, 0


@inlined
def as_numbers(tag: int, block: Word, tags: int) -> int:
    """Returns its length. Its `index` then has two words for each item: its tag, below its value
    if that is an integer, and its value as a float.

    That mirror is kept up to date for the first `added` items, and its `record` has a bit for each
    tag that they have had. So a loop that reads them has nothing to check but its index.
    """
    require(is_sequence(tag), WRONG_TYPE)
    if block.added != length(block) or (block.record | tags) != tags:
        make_mirror(block, tags)
    return block.added


@rarely
def make_mirror(block: Word, tags: int) -> None:
    if length(block) > block.mask:
        block.index = allocated(capi.realloc(block.index, 2 * length(block) * SLOT))
        block.mask = 2 * length(block)
    if (block.record | tags) != tags:
        block.added, block.record = 0, 0
    for n in range(block.added, length(block)):
        slot = peek(block, n, scratch(SLOT))
        block.added = n + 1
        mirror_item(block, n, slot.kind, slot.payload)
        require(block.added and (block.record | tags) == tags, WRONG_TYPE)


@rarely
def grow(block: Word) -> None:
    heap.reserve(block, block.count + 1)


@inlined
def add_slot(block: Word, tag: int, payload: Word) -> None:
    if block.count == block.capacity:
        grow(block)
    fill(block.slots + block.count * SLOT, tag | CHANGED, payload)
    block.count += 1


@inlined
def append(list_tag: Tag, block: Word, tag: Tag, payload: Word) -> None:
    require(list_tag == LIST, WRONG_TYPE)
    heap.make_dirty(block)
    add_slot(block, tag, payload)


@routine
def extend(list_tag: Tag, block: Word, other_tag: Tag, other: Word) -> None:
    require(list_tag == LIST and is_sequence(other_tag), WRONG_TYPE)
    heap.make_dirty(block)
    add_items(block, other, 0, length(other))


@routine
def add_items(block: Word, other: Word, start: int, stop: int) -> None:
    for n in range(start, stop):
        slot = item(other, n)
        add_slot(block, slot.kind, slot.payload)


@routine
def pop(list_tag: Tag, block: Word, index: int) -> Word:
    require(list_tag == LIST, WRONG_TYPE)
    taken = item(block, index)
    tag, payload = taken.kind, taken.payload
    for n in range(index + length(block) if index < 0 else index, length(block) - 1):
        slot = item(block, n + 1)
        set_item(block, n, slot.kind, slot.payload)
    heap.make_dirty(block)
    block.count -= 1
    block.added = min(block.added, length(block))
    last = block.slots + block.count * SLOT  # it is out of use, and carries the result
    fill(last, tag, payload)
    return last


@routine
def insert(list_tag: Tag, block: Word, index: int, tag: Tag, payload: Word) -> None:
    require(list_tag == LIST, WRONG_TYPE)
    count = length(block)
    at = max(index + count, 0) if index < 0 else min(index, count)
    append(list_tag, block, tag, payload)
    for n in range(count - at):
        slot = item(block, count - 1 - n)
        set_item(block, count - n, slot.kind, slot.payload)
    set_item(block, at, tag, payload)


@inlined
def is_named_tuple(tag: int, block: Word) -> Word:
    return tag >= OBJECT and block.record.traits & IS_TUPLE


@routine
def tuple_in(block: Word) -> Word:
    """A named tuple's items, as a plain one."""
    if not block.members:
        items = heap.new_block(TUPLE)
        heap.reserve(items, block.object.size)
        for n in range(block.object.size):
            load_value(items.slots + n * SLOT, block.object.tuple_items[n])
            items.count += 1
        block.members = items
    return block.members


@routine
def as_list(tag: Tag, other: Word) -> Word:
    return copied(LIST, tag, other)


@routine
def as_tuple(tag: Tag, other: Word) -> Word:
    return other if tag == TUPLE else copied(TUPLE, tag, other)


@inlined
def copied(new_tag: int, tag: int, other: Word) -> Word:
    require(is_sequence(tag), WRONG_TYPE)
    block = heap.new_block(new_tag)
    add_items(block, other, 0, length(other))
    return block


@routine
def reload(block: Word) -> None:
    """Python has changed the list or the dict."""
    capi.memset(block.slots, 0, block.count * SLOT)
    block.count = 0
    if block.tag == LIST:
        block.first, block.size_then, block.added = block.object.size, block.object.size, 0
        return
    block.members = 0
    if block.mask:
        capi.free(block.index)
        block.mask = 0
