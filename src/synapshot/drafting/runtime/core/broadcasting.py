"""What a loop over elements needs first: the shape and the order of its result, and overlaps."""

from ..native.language import Word, inlined, is_below, routine, scratch
from . import undoing
from .arrays import allocate, copy
from .guards import require, spend
from .layout import LAYOUT, RAISES
from .undoing import find_extent, size_of

_ROWS, _COLUMNS, _NEITHER = 1, 2, 3  # which lie together in memory


@inlined
def broadcast(length: int, other: int) -> int:
    require(length == other or length == 1 or other == 1, RAISES)
    return other if length == 1 else length


@routine
def order_of(array: Word) -> int:
    """Zero if it has at most one axis that counts."""
    order, previous = 0, 0
    for axis in range(array.ndim):
        stride = abs(array.strides[axis])
        if array.dims[axis] > 1 and stride:
            if previous:
                order |= _ROWS if stride <= previous else _COLUMNS
            previous = stride
    return order


@routine
def repeats_elements(operands: Word, count: int) -> int:
    """Whether one has a stride of zero. An operation on it alone would give it an order."""
    repeats = 0
    for n in range(count):
        operand = operands[n]
        for axis in range(operand.ndim):
            if operand.dims[axis] > 1 and not operand.strides[axis]:
                repeats = 1
    return repeats


@routine
def result_of(code: int, operands: Word, count: int) -> Word:
    """A new array of the shape that they broadcast to, in the order that NumPy would give it."""
    ndim, dims, order, without_order = 0, scratch(64), 0, 0
    for n in range(count):
        ndim = max(ndim, operands[n].ndim)
    for axis in range(ndim):
        dims[axis] = 1
    for n in range(count):
        operand = operands[n]
        for axis in range(operand.ndim):
            at, length = axis + ndim - operand.ndim, operand.dims[axis]
            if length != 1:
                require(dims[at] == 1 or dims[at] == length, RAISES)
                dims[at] = length
        own_order = order_of(operand) if operand.ndim > 1 else 0
        order |= own_order
        without_order += not own_order
    if order & _COLUMNS:  # then NumPy's choice can depend on the order of the operations
        is_certain = without_order < 2 and not repeats_elements(operands, count)
        require(ndim == 2 and (order == _NEITHER or is_certain), LAYOUT)
    return allocate(code, ndim, dims, order == _COLUMNS)


@routine
def output(target: Word, operands: Word, count: int) -> Word:
    """Null, or else a copy of the target to work on, since an operand overlaps it."""
    extent, other, overlaps = scratch(16), scratch(16), 0
    undoing.before_write(target)
    find_extent(target, extent)
    spend(size_of(target))
    for n in range(count):
        operand = operands[n]
        extra = target.ndim - operand.ndim
        is_target = operand.data == target.data and operand.itemsize == target.itemsize
        for axis in range(operand.ndim):
            length = operand.dims[axis]
            require(length == 1 or length == target.dims[axis + extra], RAISES)
            if length != target.dims[axis + extra]:
                is_target = 0
            if length > 1 and operand.strides[axis] != target.strides[axis + extra]:
                is_target = 0
        if extra or not is_target:
            find_extent(operand, other)
            overlaps |= other[0] < extent[1] and extent[0] < other[1]
    for axis in range(target.ndim):
        require(target.strides[axis] or target.dims[axis] < 2 or not size_of(target), LAYOUT)
    return copy(target) if overlaps else 0


@inlined
def are_apart(array: Word, other: Word) -> Word:
    extent, theirs = scratch(16), scratch(16)
    find_extent(array, extent)
    find_extent(other, theirs)
    is_empty = not (size_of(array) and size_of(other))
    return is_empty or extent[1] <= theirs[0] or theirs[1] <= extent[0]


@inlined
def copies_cleanly(target: Word, source: Word) -> Word:
    """Whether `target[:] = source` surely reads each element of the vector before it writes it.

    NumPy sees to that for equal strides and for opposite ones, but not for a row and a column.
    """
    is_alike = target.itemsize == source.itemsize and target.strides[0] == source.strides[0]
    return is_alike or are_apart(target, source) or crosses_cleanly(target, source)


@routine
def crosses_cleanly(target: Word, source: Word) -> Word:
    """Whether each element that they share is at the same place in both, as on a diagonal."""
    step = target.strides[0] * target.itemsize
    if target.itemsize != source.itemsize or not step:
        return False
    if step * source.strides[0] < 0:
        return True
    for n in range(source.dims[0]):
        offset = source.data + n * source.strides[0] * source.itemsize - target.data
        if offset % step == 0 and offset // step != n and is_below(offset // step, target.dims[0]):
            return False
    return True


@inlined
def is_outside(array: Word, address: Word, size: int) -> Word:
    """Whether these bytes are surely none of its elements'."""
    extent = scratch(16)
    find_extent(array, extent)
    if address >= extent[1] or address + size <= extent[0]:
        return True
    step = abs(array.strides[0]) * array.itemsize
    if array.ndim > 1 or not step:
        return False
    return array.itemsize <= (address - extent[0]) % step <= step - size
