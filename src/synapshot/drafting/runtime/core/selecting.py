"""Finding and picking elements: `nonzero`, masks, lists of indices, `argmax`."""

from ..native.language import Word, float_of, inlined, load, routine
from . import arrays, capi, reshaping, undoing
from .arrays import is_float_code, is_nonzero
from .guards import require
from .indices import checked_index
from .layout import INT64_CODE, RAISES
from .loading import read_element, write_element


@inlined
def address_at(line: Word, n: int) -> Word:
    return line.data + n * line.strides[0] * line.itemsize


@inlined
def flat(array: Word) -> Word:
    return array if array.ndim == 1 else reshaping.ravel(array)


@routine
def count_nonzero(array: Word) -> int:
    line, count = flat(array), 0
    if line.itemsize == 1 and line.strides[0] == 1:
        for n in range(line.dims[0]):
            count += load("byte", line.data + n) != 0
        return count
    for n in range(line.dims[0]):
        count += is_nonzero(line.dtype, address_at(line, n))
    return count


@routine
def flatnonzero(array: Word) -> Word:
    line = flat(array)
    count = count_nonzero(line)
    found, n = arrays.vector(INT64_CODE, count), 0
    for at in range(count):
        while not is_nonzero(line.dtype, address_at(line, n)):
            n += 1
        found.data[at] = n
        n += 1
    return found


@routine
def compress(array: Word, mask: Word) -> Word:
    """`array[mask]`."""
    arrays.same_shape(array, mask)
    line, indices = flat(array), flatnonzero(mask)
    picked = arrays.vector(line.dtype, indices.dims[0])
    for n in range(indices.dims[0]):
        payload = read_element(line.dtype, address_at(line, indices.data[n]))
        write_element(line.dtype, address_at(picked, n), payload)
    return picked


@routine
def put(line: Word, indices: Word, payload: Word) -> None:
    """`line[indices] = number`."""
    indices = arrays.copy(indices)  # they may be the line itself
    require(line.root.object.array_flags & capi.WRITEABLE, RAISES)
    for n in range(indices.dims[0]):
        address = address_at(line, checked_index(indices.data[n], line.dims[0]))
        undoing.before_store(line.root, address)
        write_element(line.dtype, address, payload)


@inlined
def find_extreme(array: Word, sign: int) -> int:
    """The first of the largest or the smallest, or the first NaN."""
    line, best = flat(array), 0
    require(line.dims[0], RAISES)
    record = read_element(line.dtype, line.data)
    for n in range(line.dims[0]):
        payload = read_element(line.dtype, address_at(line, n))
        if is_float_code(line.dtype):
            if float_of(payload) != float_of(payload):
                return n
            is_better = sign * float_of(payload) > sign * float_of(record)
        else:
            is_better = payload > record if sign > 0 else payload < record
        if is_better:
            best, record = n, payload
    return best


@routine
def argmax(array: Word) -> int:
    return find_extreme(array, 1)


@routine
def argmin(array: Word) -> int:
    return find_extreme(array, -1)
