"""Keeping what arrays and generators held, so that a stretch can be rolled back.

Each write to an array is logged until the log is as large as the array. Then all of it is saved
once. So a trace costs what is added to it, and a matrix that is swept costs one copy.

Outside the main thread, only what is written is saved. Another worker may write to the rest of the
array while the kernel calls Python, and a rollback must leave that alone.
"""

from ..native.language import WORD, Word, inlined, rarely, routine, scratch
from . import capi, tables
from .guards import require
from .layout import RAISES, SAVED, state

_SMALL = 4096  # bytes of an array that is saved whole at once
_ENTRY = 64  # bytes that an entry counts for, beside its content


@routine
def save(address: Word, size: int) -> None:
    if state.in_side_thread:
        if tables.look_up(state.saved, address) >= size:
            return
        tables.enter(state.saved, address, size)
    log, count = state.undo, (size + WORD - 1) // WORD
    tables.make_room(log, count + 2)
    entry = log.items + log.length * WORD
    capi.memmove(entry, address, size)
    entry[count], entry[count + 1] = address, size
    log.length += count + 2


@routine
def leave_gap() -> None:
    """For something that Python undoes, and that may share memory with what is logged."""
    tables.push(state.undo, 0)
    tables.push(state.undo, 0)


@routine
def restore() -> None:
    """Back to the last gap."""
    log = state.undo
    while log.length:
        address, size = log.items[log.length - 2], log.items[log.length - 1]
        log.length -= 2 + (size + WORD - 1) // WORD
        if not address:
            return
        capi.memmove(address, log.items + log.length * WORD, size)


@inlined
def forget() -> None:
    state.undo.length = 0
    if state.saved.used:
        tables.empty(state.saved)


@inlined
def size_of(array: Word) -> int:
    size = 1
    for axis in range(array.ndim):
        size *= array.dims[axis]
    return size


@inlined
def find_extent(array: Word, extent: Word) -> None:
    """The address of its lowest byte, and that past its highest."""
    low, high = 0, 1
    for axis in range(array.ndim):
        reach = (array.dims[axis] - 1) * array.strides[axis]
        low += min(reach, 0)
        high += max(reach, 0)
    extent[0], extent[1] = array.data + low * array.itemsize, array.data + high * array.itemsize


@routine
def save_elements(array: Word, axis: int, address: Word) -> None:
    if axis == array.ndim:
        save(address, array.itemsize)
    elif axis == array.ndim - 1 and array.strides[axis] == 1:
        save(address, array.dims[axis] * array.itemsize)
    else:
        for n in range(array.dims[axis]):
            save_elements(array, axis + 1, address + n * array.strides[axis] * array.itemsize)


@routine
def save_view(array: Word) -> int:
    """Returns the bytes that this counts for."""
    extent, before = scratch(16), state.undo.length
    if size_of(array):
        find_extent(array, extent)
        is_dense = extent[1] - extent[0] <= 2 * size_of(array) * array.itemsize
        if is_dense and not state.in_side_thread:
            save(extent[0], extent[1] - extent[0])
        else:
            save_elements(array, 0, array.data)
    return (state.undo.length - before) * WORD + _ENTRY


@inlined
def needs_logging(root: Word) -> Word:
    """False once all of it is saved."""
    require(root.object.array_flags & capi.WRITEABLE, RAISES)
    if state.in_side_thread or root.logged + _SMALL < size_of(root) * root.itemsize:
        return True
    save_view(root)
    root.logged = SAVED
    return False


@rarely
def log_element(root: Word, address: Word) -> None:
    if needs_logging(root):
        save(address, root.itemsize)
        root.logged += _ENTRY


@inlined
def before_store(root: Word, address: Word) -> None:
    if root.logged != SAVED:
        log_element(root, address)


@routine
def before_write(array: Word) -> None:
    root = array.root
    if root.logged != SAVED and needs_logging(root):
        root.logged += save_view(array)
