"""Values to Python's objects, and the writing back of what a kernel has changed."""

from ..native.language import Word, float_of, inlined, routine, scratch
from . import capi, heap, tables, undoing
from .guards import ask, ask_kernel, call_python, fail, fail_with_error, made, require
from .known import known
from .layout import (
    ABSENT,
    BOOL,
    BOOL_CODE,
    DICT,
    FLOAT,
    FLOAT64_CODE,
    INT,
    INT64_CODE,
    IS_TUPLE,
    LIST,
    NONE,
    NOT_PLAIN,
    NUMPY_FLOAT,
    NUMPY_INT,
    OBJECT,
    RAISES,
    SCALAR,
    SHARED,
    SLOT,
    TEXT,
    TUPLE,
    state,
)
from .loading import dict_of, write_element


@inlined
def held(thing: Word) -> Word:
    capi.incref(thing)
    return thing


@routine
def box(tag: int, payload: Word) -> Word:
    """A new reference. It lacks the changes that `write_back` has still to make."""
    if tag == FLOAT:
        return made(capi.new_float(float_of(payload)))
    if tag == INT:
        return made(capi.new_int(payload))
    if tag == BOOL:
        return held(known.true if payload else known.false)
    if tag == NONE:
        return held(known.none)
    if tag < BOOL:
        fail(RAISES)
    if tag < TEXT:
        code, room = tag - SCALAR, scratch(8)
        if tag < SCALAR:
            code = FLOAT64_CODE if tag == NUMPY_FLOAT else BOOL_CODE
            code = INT64_CODE if tag == NUMPY_INT else code
        write_element(code, room, payload)
        return made(capi.new_scalar(room, known.dtypes.tuple_items[code], 0))
    if not payload.object:
        make_object(payload)
    elif heap.is_array(tag) and not tables.look_up(state.identities, payload.object):
        tables.enter(state.identities, payload.object, payload)
    return held(payload.object)


@inlined
def box_slot(slot: Word) -> Word:
    return box(slot.kind, slot.payload)


@routine
def box_view(view: Word) -> Word:
    strides, base = scratch(64), view.root.object
    for axis in range(view.ndim):
        strides[axis] = view.strides[axis] * view.itemsize
    dtype, flags = held(known.dtypes.tuple_items[view.dtype]), base.array_flags & capi.WRITEABLE
    array = made(
        capi.new_array(known.array_type, dtype, view.ndim, view.dims, strides, view.data, flags, 0)
    )
    capi.set_base(array, held(base))
    return array


@routine
def make_object(block: Word) -> None:
    if block.tag == TUPLE:
        new = made(capi.new_tuple(block.count))
        for n in range(block.count):
            capi.tuple_set(new, n, box_slot(block.slots + n * SLOT))
        block.object = new
    elif heap.is_array(block.tag):
        block.object = box_view(block)
    elif block.tag >= OBJECT:
        make_instance(block)
    else:
        block.object = made(capi.new_list(0) if block.tag == LIST else capi.new_dict())
        heap.list_as_dirty(block)
    tables.enter(state.identities, block.object, block)


@routine
def make_instance(block: Word) -> None:
    if block.record.traits & IS_TUPLE:
        arguments = scratch(16)
        arguments[0], arguments[1] = block.record.record_class, box(TUPLE, block.members)
        capi.decref(arguments[1])  # its block holds it
        block.object = call_python(known.new_tuple, arguments, 2)
    else:
        block.object = ask(known.new_object, block.record.record_class)
        heap.list_as_dirty(block)


@routine
def remember(block: Word) -> None:
    """Before Python's object changes in the middle of a stretch, Python notes how to undo that."""
    if not block.is_new:
        require(not state.in_side_thread, SHARED)  # that would undo their changes too
        restore = ask_kernel(known.remember_name, block.object)
        succeeded(capi.list_append(state.queued, restore))
        capi.decref(restore)
        undoing.leave_gap()
        block.is_new = 1


@routine
def write_back(is_final: Word) -> None:
    if state.dirty.length and state.has_dicts:
        require_apart()
    for n in range(state.dirty.length):
        block = state.dirty.items[n]
        require(block.tag != LIST or block.object.size == block.size_then, SHARED)
    while state.dirty.length:
        state.dirty.length -= 1
        block = state.dirty.items[state.dirty.length]
        if not is_final:
            remember(block)
        block.is_dirty = 0
        if block.tag == LIST:
            write_list(block)
        elif block.tag == DICT:
            write_dict(block)
        else:
            write_attributes(block)


@inlined
def succeeded(status: int) -> None:
    if status < 0:
        fail_with_error()


@routine
def require_apart() -> None:
    """A kernel has separate copies of an object and of its `vars`, so it must change neither."""
    for n in range(state.dirty.length):
        changed = state.dirty.items[n]
        if changed.tag == DICT:
            require(not is_of_attributes(changed.object), NOT_PLAIN)
        elif changed.tag >= OBJECT:
            own = dict_of(changed.object)
            is_loaded = own and tables.look_up(state.identities, own)
            require(not is_loaded, NOT_PLAIN)
            for k in range(state.split_dicts.length):
                require(not has_changed_name(state.split_dicts.items[k], changed), NOT_PLAIN)


@routine
def has_changed_name(mapping: Word, block: Word) -> Word:
    """Nothing says whose a split dict is, but it has the names of that object's attributes."""
    matches = 0
    for n in range(block.count):
        if (block.slots + n * SLOT).changed:
            matches |= capi.dict_get(mapping, state.kernel.names.tuple_items[n])
    return matches


@routine
def is_of_attributes(mapping: Word) -> Word:
    matches = mapping.split_values
    for n in range(state.namespaces.length):
        matches |= state.namespaces.items[n] == mapping
    return matches


@routine
def write_list(block: Word) -> None:
    items, length = block.object, block.first + block.count
    if length < items.size:
        succeeded(capi.list_set_slice(items, length, items.size, 0))
    for n in range(block.count):
        slot = block.slots + n * SLOT
        if slot.changed:
            slot.changed = 0
            new = box_slot(slot)
            if block.first + n < items.size:
                capi.list_set(items, block.first + n, new)
            else:
                succeeded(capi.list_append(items, new))
                capi.decref(new)
    block.size_then = length


@routine
def write_dict(block: Word) -> None:
    for n in range(block.count // 2):
        entry = block.slots + 2 * n * SLOT
        if (entry + SLOT).changed:
            (entry + SLOT).changed = 0
            key = box_slot(entry)
            if (entry + SLOT).kind != ABSENT:
                value = box_slot(entry + SLOT)
                succeeded(capi.dict_set(block.object, key, value))
                capi.decref(value)
            elif capi.dict_get(block.object, key):
                succeeded(capi.dict_delete(block.object, key))
            capi.decref(key)
    block.added, block.is_rekeyed = 0, 0


@routine
def write_attributes(block: Word) -> None:
    """In the order in which they were first assigned, which new ones keep in the object."""
    for rank in range(block.added):
        for n in range(block.count):
            slot = block.slots + n * SLOT
            if slot.changed == rank + 1:
                slot.changed = 0
                name, new = state.kernel.names.tuple_items[n], box_slot(slot)
                # A frozen dataclass also gets its fields in this way.
                succeeded(capi.set_own_attribute(block.object, name, new))
                capi.decref(new)
    block.added = 0
