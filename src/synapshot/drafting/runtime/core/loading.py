"""Python's objects to values. A container's items are loaded one by one, when they are read."""

from ..native.language import Word, bits_of, float_of, inlined, load, routine, scratch, store
from . import capi, heap, streams, tables
from .guards import as_word, ask_kernel
from .known import TYPE_NUMBERS, codes, itemsizes, known
from .layout import (
    ARRAY,
    BOOL,
    BOOL_CODE,
    DICT,
    DTYPE_COUNT,
    FLOAT,
    FLOAT32_CODE,
    FLOAT64_CODE,
    INT,
    INT8_CODE,
    INT16_CODE,
    INT32_CODE,
    INT64_CODE,
    IS_WRAPPER,
    LIST,
    MOST_AXES,
    NONE,
    NUMPY_BOOL,
    NUMPY_FLOAT,
    NUMPY_INT,
    OBJECT,
    OTHER,
    SAVED,
    SCALAR,
    TEXT,
    TUPLE,
    UINT16_CODE,
    UINT32_CODE,
    state,
)


@inlined
def fill(slot: Word, tag: int, payload: Word) -> None:
    slot[0], slot.payload = tag, payload


@inlined
def tag_of_dtype(code: int) -> int:
    if code == FLOAT64_CODE:
        return NUMPY_FLOAT
    if code == INT64_CODE:
        return NUMPY_INT
    return NUMPY_BOOL if code == BOOL_CODE else SCALAR + code


@inlined
def read_element(code: int, address: Word) -> Word:
    """As a payload."""
    if code in (FLOAT64_CODE, INT64_CODE):
        return address[0]
    if code == FLOAT32_CODE:
        return bits_of(load("float32", address))
    if code == INT32_CODE:
        return load("int32", address)
    if code == UINT32_CODE:
        return load("uint32", address)
    if code == INT16_CODE:
        return load("int16", address)
    if code == UINT16_CODE:
        return load("uint16", address)
    return load("int8", address) if code == INT8_CODE else load("uint8", address)


@inlined
def write_element(code: int, address: Word, payload: Word) -> None:
    if code == FLOAT32_CODE:
        store("float32", address, float_of(payload))
    elif itemsizes[code] == 8:
        address[0] = payload
    elif itemsizes[code] == 4:
        store("int32", address, payload)
    elif itemsizes[code] == 2:
        store("int16", address, payload)
    else:
        store("byte", address, payload)


@routine
def load_value(slot: Word, thing: Word) -> None:
    kind = thing.type
    if kind == known.float_type:
        fill(slot, FLOAT, thing.boxed[0])
        return
    if kind == known.int_type:
        overflow = scratch(8)
        number = capi.as_small_int(thing, overflow)
        if not load("int32", overflow):
            fill(slot, INT, number)
            return
    elif kind == known.bool_type:
        fill(slot, BOOL, thing == known.true)
        return
    elif thing == known.none:
        fill(slot, NONE, 0)
        return
    elif kind != known.array_type:
        for code in range(DTYPE_COUNT):
            if kind == known.scalar_types.tuple_items[code]:
                fill(slot, tag_of_dtype(code), read_element(code, thing.boxed))
                return
    block = tables.look_up(state.identities, thing)
    if not block:
        block = adopt(thing)
    fill(slot, block.tag, block)


@routine
def load_new(slot: Word, thing: Word) -> None:
    """Takes over the caller's reference."""
    is_alone = thing.references == 1
    load_value(slot, thing)
    if is_alone and slot.kind >= TEXT:
        block = slot.payload
        if not heap.is_array(block.tag):
            block.is_new = 1
        elif thing.array_flags & capi.OWNS_DATA and thing.array_flags & capi.WRITEABLE:
            block.is_new, block.logged = 1, SAVED
    capi.decref(thing)


@routine
def adopt(thing: Word) -> Word:
    kind, record = thing.type, 0
    if kind == known.text_type or kind == known.numpy_text_type:
        tag = TEXT
    elif kind == known.list_type:
        tag = LIST
    elif kind == known.tuple_type:
        tag = TUPLE
    elif kind == known.dict_type or kind == known.defaultdict_type:
        tag = DICT
    else:
        tag = array_tag(thing) if kind == known.array_type else OTHER
        if tag == OTHER:
            record = record_of(thing)
            tag = record.record_tag
            if record.methods.size and not has_its_methods(thing, record.methods):
                tag = OBJECT
    block = heap.new_object(tag) if tag >= OBJECT else heap.new_block(tag)
    capi.incref(thing)
    block.object, block.is_new = thing, 0
    if tag in (LIST, TUPLE):
        block.first, block.size_then = thing.size, thing.size
    elif heap.is_array(tag):
        describe_array(block)
        state.allocated += itemsizes[block.dtype] * element_count(thing)
    elif record:
        block.record = record
    if tag >= OBJECT:
        streams.prepare(block)
        if dict_of(thing):
            tables.push(state.namespaces, dict_of(thing))
    elif tag == DICT:
        state.has_dicts = 1
        if thing.split_values:
            tables.push(state.split_dicts, thing)
    if tag >= OTHER:
        tables.enter(state.identities, thing, block)
    return block


@inlined
def dict_of(thing: Word) -> Word:
    """Of a module, a namespace and the like. Other objects have a split dict, if any."""
    offset = thing.type.dict_offset
    return (thing + offset)[0] if offset > 0 else 0


@routine
def record_of(thing: Word) -> Word:
    """Python looks at each class, and at the code of each function, once."""
    key = capi.function_code(thing) if thing.type == known.function_type else thing.type
    record = record_under(key, thing, known.classify_name)
    # Its code says nothing of what it wraps. A class's own address is the key of its instances.
    if record.traits & IS_WRAPPER:
        return record_under(thing + 1, thing, known.classify_wrapped_name)
    return record


@inlined
def record_under(key: Word, thing: Word, question: Word) -> Word:
    record = tables.look_up(state.kernel.records, key)
    if not record:
        record = as_word(ask_kernel(question, thing))
        tables.enter(state.kernel.records, key, record)
    return record


@routine
def has_its_methods(thing: Word, methods: Word) -> Word:
    """`methods` are names and functions in turn. An attribute of the object can hide one."""
    for n in range(methods.size // 2):
        found = capi.get_attribute(thing, methods.tuple_items[2 * n])
        if not found:
            capi.clear_error()
            return False
        function = found
        if found.type == known.method_type:
            owner = capi.method_self(found)
            function = capi.method_function(found) if owner == thing or owner == thing.type else 0
        capi.decref(found)
        if function != methods.tuple_items[2 * n + 1]:
            return False
    return True


@inlined
def element_count(array: Word) -> int:
    count = 1
    for axis in range(array.array_ndim):
        count *= array.array_dims[axis]
    return count


@routine
def array_tag(array: Word) -> int:
    dtype, ndim = array.array_dtype, array.array_ndim
    is_native = dtype.byte_order != capi.BIG_ENDIAN and array.array_flags & capi.ALIGNED
    if not (is_native and 0 <= dtype.type_number < TYPE_NUMBERS and ndim <= MOST_AXES):
        return OTHER
    code = codes[dtype.type_number] - 1
    return OTHER if code < 0 else ARRAY + 8 * code + ndim


@routine
def describe_array(block: Word) -> None:
    array = block.object
    block.root, block.data, block.ndim = block, array.array_data, array.array_ndim
    block.own = block
    block.dtype = (block.tag - ARRAY) // 8
    block.itemsize = itemsizes[block.dtype]
    for axis in range(block.ndim):
        block.dims[axis] = array.array_dims[axis]
        block.strides[axis] = array.array_strides[axis] // block.itemsize
