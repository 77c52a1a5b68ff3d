"""Making and copying arrays. One that is no longer in use serves as the next of its size."""

from ..native.language import WORD, Word, inlined, routine, scratch, usually
from . import boxing, capi, heap
from .guards import made, require, spend
from .known import itemsizes, known
from .layout import ARRAY, BLOCK, FLOAT32_CODE, RAISES, SAVED, WRONG_TYPE, state
from .loading import describe_array, fill, read_element, tag_of_dtype, write_element
from .numbers import multiply
from .undoing import size_of

_SEARCHED = 4  # spare arrays of one bucket


@inlined
def tag_of(array: Word) -> int:
    return ARRAY + 8 * array.dtype + array.ndim


@inlined
def has_dims(array: Word, dims: Word) -> Word:
    differences = 0
    for axis in range(array.ndim):
        differences |= array.dims[axis] ^ dims[axis]
    return not differences


@routine
def allocate(code: int, ndim: int, dims: Word, by_columns: Word) -> Word:
    size, tag = itemsizes[code], ARRAY + 8 * code + ndim
    for axis in range(ndim):
        require(dims[axis] >= 0, RAISES)
        size = multiply(size, dims[axis])
    size = max(size, 1)
    link = heap.bucket_of(size)
    for _ in range(_SEARCHED):
        block = link[0]
        if not block:
            break
        if block.tag == tag and has_dims(block, dims) and block.is_by_columns == by_columns:
            return reused(link, size)
        link = block.dims - WORD
    evict(link)
    spend(size >> 3)
    dtype = boxing.held(known.dtypes.tuple_items[code])
    array = made(capi.new_array(known.array_type, dtype, ndim, dims, 0, 0, by_columns, 0))
    block = heap.new_block(tag)
    block.object, block.bytes, block.logged = array, size, SAVED
    block.is_by_columns = by_columns
    describe_array(block)
    state.allocated += size
    return block


@routine
def evict(link: Word) -> None:
    """So that arrays whose sizes keep changing do not pile up."""
    block = link[0]
    if block:
        link[0] = block.next_spare
        state.spare_bytes -= block.bytes + BLOCK
        block.bytes = 0
        heap.release(block)


@routine
def vector(code: int, length: int) -> Word:
    size = length * itemsizes[code]
    link = heap.bucket_of(size)
    block = link[0]
    if usually(block and block.tag == ARRAY + 8 * code + 1 and block.dims[0] == length):
        return reused(link, size)
    dims = scratch(8)
    dims[0] = length
    return allocate(code, 1, dims, False)


@inlined
def reused(link: Word, size: int) -> Word:
    block = link[0]
    link[0] = block.next_spare
    state.spare_bytes -= block.bytes + BLOCK
    heap.enlist(block, size + BLOCK)
    spend(size >> 3)
    return block


@routine
def block_of(array: Word) -> Word:
    if array.own:
        return array.own
    block = heap.new_block(tag_of(array))
    block.root, block.data, block.ndim, block.own = array.root, array.data, array.ndim, block
    block.dtype, block.itemsize = array.dtype, array.itemsize
    for axis in range(array.ndim):
        block.dims[axis], block.strides[axis] = array.dims[axis], array.strides[axis]
    return block


@inlined
def as_result(block: Word) -> Word:
    fill(state.result, block.tag, block)
    return state.result


@routine
def is_contiguous(array: Word) -> Word:
    stride = 1
    for n in range(array.ndim):
        axis = array.ndim - 1 - n
        if array.dims[axis] != 1 and array.strides[axis] != stride:
            return False
        stride *= array.dims[axis]
    return True


@inlined
def is_transposed(array: Word) -> Word:
    return array.ndim == 2 and array.strides[0] == 1 and array.strides[1] == array.dims[0]


@routine
def copy_into(target: Word, source: Word) -> None:
    copy_elements(target, target.data, source, source.data, 0)


@routine
def copy_elements(target: Word, to: Word, source: Word, start: Word, axis: int) -> None:
    size, is_last = source.itemsize, axis == source.ndim - 1
    if is_last and source.strides[axis] == 1 and target.strides[axis] == 1:
        capi.memmove(to, start, source.dims[axis] * size)
        return
    for n in range(source.dims[axis]):
        here, there = start + n * source.strides[axis] * size, to + n * target.strides[axis] * size
        if is_last:
            write_element(source.dtype, there, read_element(source.dtype, here))
        else:
            copy_elements(target, there, source, here, axis + 1)


@routine
def copy(array: Word) -> Word:
    new = allocate(array.dtype, array.ndim, array.dims, False)
    copy_elements(new, new.data, array, array.data, 0)
    return new


@routine
def empty(code: int, dims: Word, ndim: int) -> Word:
    return allocate(code, ndim, dims, False)


@routine
def zeros(code: int, dims: Word, ndim: int) -> Word:
    new = allocate(code, ndim, dims, False)
    capi.memset(new.data, 0, size_of(new) * new.itemsize)
    return new


@routine
def vector_of(code: int, payloads: Word, count: int) -> Word:
    new = vector(code, count)
    for n in range(count):
        write_element(code, new.data + n * new.itemsize, payloads[n])
    return new


@routine
def arange(code: int, start: int, stop: int) -> Word:
    require(abs(start) < 2**40 and abs(stop) < 2**40, RAISES)
    new = vector(code, max(stop - start, 0))
    for n in range(stop - start):
        new.data[n] = start + n
    return new


@inlined
def same_shape(array: Word, other: Word) -> None:
    require(has_dims(array, other.dims), RAISES)


@inlined
def truth(array: Word) -> Word:
    require(size_of(array) == 1, RAISES)
    return is_nonzero(array.dtype, array.data)


@inlined
def is_nonzero(code: int, address: Word) -> Word:
    payload = read_element(code, address)
    return (payload << 1 if is_float_code(code) else payload) != 0


@inlined
def is_float_code(code: int) -> Word:
    return code >= FLOAT32_CODE


@inlined
def scalar_result(code: int, address: Word) -> Word:
    fill(state.result, tag_of_dtype(code), read_element(code, address))
    return state.result


@routine
def without_axes(code: int, payload: Word) -> Word:
    new = allocate(code, 0, scratch(8), False)
    write_element(code, new.data, payload)
    return as_result(new)


@inlined
def only_element(tag: int, block: Word, code: int) -> Word:
    """Of an array without axes."""
    require(tag == ARRAY + 8 * code, WRONG_TYPE)
    return read_element(code, block.data)
