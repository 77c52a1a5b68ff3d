"""An array in another shape: a view where NumPy gives one, and otherwise a copy."""

from ..native.language import Word, routine, scratch
from . import heap
from .arrays import copy, is_contiguous, vector
from .guards import require
from .layout import ARRAY, LAYOUT, RAISES
from .undoing import size_of


@routine
def reshape(array: Word, dims: Word, ndim: int) -> Word:
    """A view. Where NumPy might copy, Python decides."""
    stride = 1
    if not is_contiguous(array):  # a vector with gaps, such as a column, is never copied
        require(array.ndim == 1 and array.strides[0], LAYOUT)
        stride = array.strides[0]
    require(size_of(array), LAYOUT)
    rest, unknown = size_of(array), -1
    view = heap.new_block(ARRAY + 8 * array.dtype + ndim)
    for axis in range(ndim):
        view.dims[axis] = dims[axis]
        if dims[axis] == -1 and unknown < 0:
            unknown = axis
        else:
            require(dims[axis] > 0 and rest % dims[axis] == 0, RAISES)
            rest //= dims[axis]
    if unknown >= 0:
        view.dims[unknown] = rest
    else:
        require(rest == 1, RAISES)
    view.root, view.data, view.ndim, view.own = array.root, array.data, ndim, view
    view.dtype, view.itemsize = array.dtype, array.itemsize
    for n in range(ndim):
        view.strides[ndim - 1 - n] = stride
        stride *= view.dims[ndim - 1 - n]
    return view


@routine
def ravel(array: Word) -> Word:
    dims = scratch(8)
    dims[0] = size_of(array)
    if not dims[0]:
        return vector(array.dtype, 0)
    return reshape(array if is_contiguous(array) else copy(array), dims, 1)


@routine
def flat(array: Word) -> Word:
    """As `reshape(-1)`: a view if one even step goes through all of it, and otherwise a copy."""
    step, span = 0, 0
    for n in range(array.ndim):
        axis = array.ndim - 1 - n
        if array.dims[axis] != 1:
            if step and array.strides[axis] != span:
                return ravel(array)
            require(array.strides[axis], LAYOUT)
            step = step if step else array.strides[axis]
            span = array.strides[axis] * array.dims[axis]
    view = heap.new_block(ARRAY + 8 * array.dtype + 1)
    view.root, view.data, view.ndim, view.own = array.root, array.data, 1, view
    view.dtype, view.itemsize = array.dtype, array.itemsize
    view.dims[0], view.strides[0] = size_of(array), step if step else 1
    return view
