"""A vector of words that grows, and a table from addresses to words."""

from ..native.language import WORD, Word, inlined, routine
from . import capi
from .guards import allocated

_FEWEST = 32  # entries of a table


@routine
def make_room(vector: Word, more: int) -> None:
    if vector.length + more > vector.room:
        room = 2 * (vector.length + more)
        vector.items = allocated(capi.realloc(vector.items, room * WORD))
        vector.room = room


@inlined
def push(vector: Word, item: Word) -> None:
    if vector.length == vector.room:
        make_room(vector, 64)
    vector.items[vector.length] = item
    vector.length += 1


@inlined
def spread(number: int) -> int:
    """Mixes a hash, so that its lowest bits depend on all of it."""
    mixed = number * 0x2545F4914F6CDD1D
    return mixed ^ (mixed >> 32)


@inlined
def entry_of(table: Word, key: Word) -> Word:
    """The key's entry, or else the empty one where it belongs."""
    at = spread(key) & table.last
    while table.entries[2 * at] and table.entries[2 * at] != key:
        at = (at + 1) & table.last
    return table.entries + 2 * WORD * at


@inlined
def look_up(table: Word, key: Word) -> Word:
    return entry_of(table, key)[1] if table.used else 0


@routine
def enter(table: Word, key: Word, value: Word) -> None:
    if 2 * table.used >= table.last:
        old, count = table.entries, table.last + 1 if table.entries else 0
        size = max(4 * count, _FEWEST)
        table.entries = allocated(capi.calloc(size, 2 * WORD))
        table.last, table.used = size - 1, 0
        for n in range(count):
            if old[2 * n]:
                enter(table, old[2 * n], old[2 * n + 1])
        capi.free(old)
    entry = entry_of(table, key)
    entry[0], entry[1] = key, value
    table.used += 1


@routine
def empty(table: Word) -> None:
    if table.last >= _FEWEST:
        capi.free(table.entries)
        table.entries, table.last = 0, 0
    elif table.used:
        capi.memset(table.entries, 0, 2 * WORD * _FEWEST)
    table.used = 0
