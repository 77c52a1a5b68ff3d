"""`dot` and `@`, by the very call to BLAS that NumPy makes."""

from ..native.language import (
    Word,
    bits_of,
    float_of,
    inlined,
    routine,
    scratch,
)
from . import arrays
from .arrays import as_result, is_contiguous, is_transposed, scalar_result
from .guards import require, spend
from .inner_loops import DOT, MATMUL, by_numpy, run_loop
from .layout import FLOAT64_CODE, RAISES
from .undoing import size_of


@inlined
def suits_dot(array: Word) -> Word:
    """Whether `dot` then makes the very call to BLAS that `@` makes."""
    if array.ndim == 1:
        return array.dims[0] > 1 and array.strides[0] > 0
    return size_of(array) > 1 and (is_contiguous(array) or is_transposed(array))


@inlined
def as_dot_takes(array: Word) -> Word:
    """It copies a matrix that is not in one piece, row by row."""
    if array.ndim == 1 or min(array.dims[0], array.dims[1]) < 2 or suits_dot(array):
        return array
    is_by_rows = array.strides[0] > array.strides[1] and array.strides[1] > 0
    return arrays.copy(array) if is_by_rows else array


@routine
def dot(a: Word, b: Word) -> Word:
    a, b = as_dot_takes(a), as_dot_takes(b)
    if suits_dot(a) and suits_dot(b):
        return matmul(a, b)
    if a.ndim + b.ndim == 2 and a.dims[0] == 1 and b.dims[0] == 1 and a.dtype == FLOAT64_CODE:
        product = scratch(8)
        product[0] = bits_of(float_of(a.data[0]) * float_of(b.data[0]))
        return scalar_result(FLOAT64_CODE, product)
    other = arrays.block_of(b)
    return by_numpy(DOT, a, other.tag, other, 2)


@routine
def matmul(a: Word, b: Word) -> Word:
    """Of vectors and matrices of one dtype."""
    size, inner = a.itemsize, b.dims[0]
    require(a.dims[a.ndim - 1] == inner, RAISES)
    rows, columns = a.dims[0] if a.ndim == 2 else 1, b.dims[1] if b.ndim == 2 else 1
    if not (rows and inner and columns):
        other = arrays.block_of(b)
        return by_numpy(MATMUL, a, other.tag, other, 2)
    dims, ndim, out = scratch(16), a.ndim + b.ndim - 2, 0
    addresses, sizes, steps = scratch(24), scratch(32), scratch(72)
    addresses[0], addresses[1], addresses[2] = a.data, b.data, dims
    if ndim:
        dims[0], dims[1] = rows if a.ndim == 2 else columns, columns
        out = arrays.allocate(a.dtype, ndim, dims, False)
        addresses[2] = out.data
    sizes[0], sizes[1], sizes[2], sizes[3] = 1, rows, inner, columns
    steps[0], steps[1], steps[2] = 0, 0, 0
    steps[3], steps[4] = a.strides[0] * size if a.ndim == 2 else 0, a.strides[a.ndim - 1] * size
    steps[5], steps[6] = b.strides[0] * size, b.strides[1] * size if b.ndim == 2 else 0
    steps[7], steps[8] = columns * size if a.ndim == 2 else 0, size if b.ndim == 2 else 0
    spend(rows * inner * columns)
    run_loop(MATMUL, a.dtype, addresses, sizes, steps)
    return as_result(out) if ndim else scalar_result(a.dtype, dims)
