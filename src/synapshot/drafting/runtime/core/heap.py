"""Making blocks, and freeing them: all at the end of a stretch, and those out of reach before.

A loop that allocates takes a mark when it starts. At the head of a turn, whatever is younger than
the mark is garbage, unless one of the loop's variables or an older block leads to it.
"""

from ..native.language import WORD, Word, inlined, is_below, memory, rarely, routine
from . import capi, tables
from .guards import allocated
from .layout import (
    ARRAY,
    BLOCK,
    DICT,
    GENERATOR,
    INLINE_SLOTS,
    LIST,
    OBJECT,
    OTHER,
    PYTHON_RANDOM,
    SLOT,
    TEXT,
    state,
)

_LEAST_GARBAGE = 2**17  # bytes. Less than a cache holds, so that temporaries stay in it.
_MOST_SPARE = 2**28  # bytes of arrays that are kept for reuse
_BUCKETS = 256
_CHUNK = 16  # slots. So few are kept for reuse, which is quicker than C's `calloc`.
spare_arrays = memory("spare_arrays", _BUCKETS * WORD)  # chains of blocks, by their size


@inlined
def is_array(tag: int) -> Word:
    return is_below(tag - ARRAY, OBJECT - ARRAY)


@inlined
def has_slots(tag: int) -> Word:
    return tag >= LIST and not is_array(tag)


@inlined
def enlist(block: Word, size: int) -> None:
    tables.push(state.blocks, block)
    state.allocated += size


@routine
def new_block(tag: int) -> Word:
    return blank_block(tag)


@inlined
def blank_block(tag: int) -> Word:
    block = state.spare_blocks
    if block:
        state.spare_blocks = block.object
    else:
        block = allocated(capi.calloc(1, BLOCK))
    for n in range(BLOCK // WORD):
        block[n] = 0
    block.tag, block.is_new = tag, 1
    if has_slots(tag):
        block.slots, block.capacity = block.inline, INLINE_SLOTS
    enlist(block, BLOCK)
    return block


@routine
def new_object(tag: int) -> Word:
    """It has a slot for each attribute that the kernel names, and all of them are inline."""
    count = state.kernel.names.size
    if count <= INLINE_SLOTS:
        block = new_block(tag)
    else:
        size = BLOCK + (count - INLINE_SLOTS) * SLOT
        block = allocated(capi.calloc(1, size))
        block.tag, block.is_new, block.slots, block.capacity = tag, 1, block.inline, count
        enlist(block, size)
    block.count = count
    return block


@inlined
def new_slots(count: int) -> Word:
    chunk = state.spare_chunks
    if count != _CHUNK or not chunk:
        return allocated(capi.calloc(count, SLOT))
    state.spare_chunks = chunk[0]
    for n in range(_CHUNK * SLOT // WORD):
        chunk[n] = 0
    return chunk


@inlined
def free_slots(slots: Word, count: int) -> None:
    if count == _CHUNK:
        slots[0], state.spare_chunks = state.spare_chunks, slots
    else:
        capi.free(slots)


@routine
def reserve(block: Word, count: int) -> None:
    """Makes room for so many slots. Those past the ones in use are zero."""
    if count > block.capacity:
        capacity = max(max(count, 2 * block.capacity), _CHUNK)
        slots = new_slots(capacity)
        capi.memmove(slots, block.slots, block.count * SLOT)
        if block.slots != block.inline:
            free_slots(block.slots, block.capacity)
        state.allocated += (capacity - block.capacity) * SLOT
        block.slots, block.capacity = slots, capacity


@inlined
def make_dirty(block: Word) -> None:
    """It has changes that Python's object lacks."""
    if not block.is_dirty:
        list_as_dirty(block)


@rarely
def list_as_dirty(block: Word) -> None:
    block.is_dirty = 1
    if block.object:
        tables.push(state.dirty, block)


@inlined
def bucket_of(size: int) -> Word:
    return spare_arrays + WORD * (tables.spread(size) & (_BUCKETS - 1))


@routine
def release(block: Word) -> None:
    """An array that the kernel made, and that Python does not hold, is kept for reuse."""
    if is_array(block.tag):
        if block.bytes and block.object.references == 1:
            if state.spare_bytes > _MOST_SPARE:
                drop_spare_arrays()
            bucket = bucket_of(block.bytes)
            block.next_spare, bucket[0] = bucket[0], block
            state.spare_bytes += block.bytes + BLOCK
            return
    elif has_slots(block.tag):
        if block.slots != block.inline:
            free_slots(block.slots, block.capacity)
        if block.mask:
            free_slots(block.index, block.mask + 1 if block.tag == DICT else 0)
    if block.object:
        capi.decref(block.object)
    if block.tag >= OBJECT and block.capacity > INLINE_SLOTS:
        capi.free(block)
    else:
        block.object, state.spare_blocks = state.spare_blocks, block


@routine
def drop_spare_arrays() -> None:
    for n in range(_BUCKETS):
        while spare_arrays[n]:
            block = spare_arrays[n]
            spare_arrays[n], block.bytes = block.next_spare, 0
            release(block)
    state.spare_bytes = 0


@routine
def release_all() -> None:
    while state.blocks.length:  # the youngest first, since a view holds its base
        state.blocks.length -= 1
        release(state.blocks.items[state.blocks.length])
    tables.empty(state.identities)
    state.dirty.length, state.namespaces.length = 0, 0
    state.has_dicts, state.split_dicts.length = 0, 0
    if state.spare_bytes > _MOST_SPARE // 4:
        drop_spare_arrays()


@inlined
def take_mark(mark: Word) -> None:
    """Its two words are the number of older blocks, and the bytes at which to collect."""
    mark[0] = state.blocks.length
    mark[1] = state.allocated + _LEAST_GARBAGE + 4 * BLOCK * mark[0]


@inlined
def is_due(mark: Word) -> Word:
    return state.allocated > mark[1]


@routine
def keep(tag: int, block: Word) -> None:
    """The value is in use. The blocks of constant texts are always marked."""
    if tag >= TEXT and block and not block.is_marked:
        block.is_marked = 1
        tables.push(state.marking, block)


@routine
def keep_slots(slots: Word, count: int) -> None:
    for n in range(count):
        slot = slots + n * SLOT
        if slot.kind >= TEXT:
            keep(slot.kind, slot.payload)


@inlined
def is_pythons(block: Word) -> Word:
    """Whether it stands for an object that Python holds, or that a rollback would write to."""
    if is_array(block.tag):
        return not block.is_new and block.logged
    if GENERATOR <= block.tag <= PYTHON_RANDOM:
        return True
    if block.tag == DICT and block.object and block.object.split_values:
        return True
    if not block.object or block.tag < OTHER:
        return False
    return block.object.references > 1 or (block.is_dirty and block.tag >= OBJECT)


@rarely
def collect(mark: Word) -> None:
    blocks, visited = state.blocks, 0
    for n in range(blocks.length):
        if n < mark[0] or is_pythons(blocks.items[n]):
            keep(TEXT, blocks.items[n])
    keep_slots(state.variables, state.variable_count)
    keep_slots(state.constant_slots, state.kernel.constants.size)
    while state.marking.length:
        state.marking.length -= 1
        block = state.marking.items[state.marking.length]
        visited += BLOCK
        if is_array(block.tag):
            keep(TEXT, block.root)
            continue
        if has_slots(block.tag):
            keep_slots(block.slots, block.count)
            visited += block.count * SLOT
        if block.tag == OTHER or block.tag >= DICT:
            keep(TEXT, block.members)
    forget_lost_changes()
    sweep()
    mark[1] = state.allocated + _LEAST_GARBAGE + 4 * visited


@inlined
def forget_lost_changes() -> None:
    """To a list or a dict that nothing holds any more."""
    dirty, kept = state.dirty, 0
    for n in range(dirty.length):
        if dirty.items[n].is_marked:
            dirty.items[kept] = dirty.items[n]
            kept += 1
    dirty.length = kept


@routine
def sweep() -> None:
    blocks, kept, lost_identity = state.blocks, 0, 0
    for n in range(blocks.length):
        block = blocks.items[n]
        if block.is_marked:
            block.is_marked = 0
            blocks.items[kept] = block
            kept += 1
        else:
            if block.object and not lost_identity:
                lost_identity = tables.look_up(state.identities, block.object) != 0
            release(block)
    blocks.length = kept
    if lost_identity:
        tables.empty(state.identities)
        for n in range(kept):
            block = blocks.items[n]
            is_ours = is_array(block.tag) and block.bytes and block.object.references == 1
            if block.object and block.tag >= OTHER and not is_ours:
                tables.enter(state.identities, block.object, block)
