"""NumPy functions that Numba lacks, takes without their keywords, or is slow to compile."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic, overload, register_jitable
from numba.np.numpy_support import as_dtype

from . import exact
from .overloading import generic, renamed


@generic
def flat(x: Any) -> Any:
    return (lambda x: x) if x.ndim == 1 else lambda x: np.ascontiguousarray(x).reshape(x.size)


@generic
def _sum(x: Any) -> Any:
    return (lambda x: exact.total(x)) if isinstance(x.dtype, types.Float) else lambda x: x.sum()


@generic
def _over(total: Any, count: Any) -> Any:
    """A float32 stays one."""
    if getattr(total, "dtype", total) == types.float32:
        return lambda total, count: np.divide(total, np.float32(count))
    return lambda total, count: np.divide(total, np.float64(count))


@generic
def total(x: Any) -> Any:
    return (lambda x: _sum(flat(x.T))) if x.layout == "F" else lambda x: _sum(flat(x))


@register_jitable
def mean(x: Any) -> Any:
    return _over(total(x), x.size)


@register_jitable
def var(x: Any, ddof: int = 0) -> Any:
    offsets = x - mean(x)
    return _over(total(offsets * offsets), max(x.size - ddof, 0))


@register_jitable
def std(x: Any, ddof: int = 0) -> Any:
    return np.sqrt(var(x, ddof))


@register_jitable
def norm(x: Any) -> Any:
    line = np.ascontiguousarray(x).reshape(x.size)
    return np.sqrt(exact.dot(line, line))


@register_jitable
def _lines(x: Any, axis: int) -> Any:
    """The array with its axes before and after `axis` each run into one, and the reduced shape."""
    if not -x.ndim <= axis < x.ndim:
        raise IndexError("the axis is out of range")
    axis, shape, before, after = axis % x.ndim, x.shape[1:], 1, 1
    for n in range(axis):
        shape, before = tuple_setitem(shape, n, x.shape[n]), before * x.shape[n]
    for n in range(axis + 1, x.ndim):
        after *= x.shape[n]
    return np.ascontiguousarray(x).reshape((before, x.shape[axis], after)), shape


def _along(reduce: Any) -> Any:
    def along(x: Any, axis: int) -> Any:
        lines, shape = _lines(x, axis)
        out = np.full((len(lines), lines.shape[2]), reduce(np.ones(1, x.dtype)))
        for i in range(len(lines)):
            for k in range(lines.shape[2]):
                out[i, k] = reduce(lines[i, :, k])
        return out.reshape(shape)

    return register_jitable(renamed(along, f"{reduce.__name__}_along"))


max_along, min_along, argmax_along, argmin_along = map(
    _along, (np.max, np.min, np.argmax, np.argmin)
)
any_along, all_along, prod_along, median_along = map(_along, (np.any, np.all, np.prod, np.median))
_sum_along = _along(_sum)


@register_jitable
def total_along(x: Any, axis: int, pairwise: bool) -> Any:
    """NumPy adds pairwise along the axis that lies together in memory, and in turn along others."""
    if pairwise:
        return _sum_along(x, axis)
    lines, shape = _lines(x, axis)
    out = np.full((len(lines), lines.shape[2]), _sum(np.zeros(1, x.dtype)))
    for i in range(len(lines)):
        for j in range(lines.shape[1]):
            for k in range(lines.shape[2]):
                out[i, k] += lines[i, j, k]
    return out.reshape(shape)


@register_jitable
def mean_along(x: Any, axis: int, pairwise: bool) -> Any:
    return _over(total_along(x, axis, pairwise), x.shape[axis])


@register_jitable
def var_along(x: Any, axis: int, pairwise: bool, ddof: int = 0) -> Any:
    offsets = x - np.expand_dims(mean_along(x, axis, pairwise), axis % x.ndim)
    return _over(total_along(offsets * offsets, axis, pairwise), max(x.shape[axis] - ddof, 0))


@register_jitable
def std_along(x: Any, axis: int, pairwise: bool, ddof: int = 0) -> Any:
    return np.sqrt(var_along(x, axis, pairwise, ddof))


@register_jitable
def norm_along(x: Any, axis: int, pairwise: bool) -> Any:
    return np.sqrt(total_along(x * x, axis, pairwise))


@register_jitable
def cumsum_along(x: Any, axis: int) -> Any:
    lines = _lines(x, axis)[0]
    out = np.full(lines.shape, _sum(np.zeros(1, x.dtype)))
    for i, j, k in np.ndindex(lines.shape):
        out[i, j, k] = out[i, j - 1, k] + lines[i, j, k] if j else lines[i, j, k]
    return out.reshape(x.shape)


@register_jitable
def roll_along(x: Any, shift: int, axis: int) -> Any:
    lines = _lines(x, axis)[0]
    out, length = np.empty_like(lines), lines.shape[1]
    for i in range(len(lines)):
        for j in range(length):
            to = (j + shift) % length
            for k in range(lines.shape[2]):
                out[i, to, k] = lines[i, j, k]
    return out.reshape(x.shape)


@register_jitable
def _span(x: Any) -> Any:
    low = high = np.int64(x.ctypes.data)
    for n in range(x.ndim):
        reach = (x.shape[n] - 1) * x.strides[n]
        low, high = low + min(reach, 0), high + max(reach, 0)
    return low, high + x.itemsize


@generic
def overlap(a: Any, b: Any) -> Any:
    """Whether they may share memory. Anything but a number or an array may."""

    def arrays(a: Any, b: Any) -> bool:
        first, second = _span(a), _span(b)
        return first[0] < second[1] and second[0] < first[1]

    if isinstance(a, types.Array) and isinstance(b, types.Array):
        return arrays
    is_number = isinstance(b, types.Number | types.Boolean)
    return lambda a, b: not is_number


@register_jitable
def apart(x: Any, target: Any) -> Any:
    """NumPy reads all of an operand before it writes over it."""
    return x.copy() if overlap(x, target) else x


@generic
def assign(target: Any, value: Any) -> Any:
    """`target[...] = value`."""

    def line(target: Any, value: Any) -> None:
        if len(value) != len(target) and len(value) != 1:
            raise ValueError("an array does not fit the place that it is assigned to")
        source, step = apart(value, target), int(len(value) != 1)
        for i in range(len(target)):
            target[i] = source[i * step]

    def rows(target: Any, value: Any) -> None:
        if len(value) != len(target) and len(value) != 1:
            raise ValueError("an array does not fit the place that it is assigned to")
        source, step = apart(value, target), int(len(value) != 1)
        for i in range(len(target)):
            assign(target[i], source[i * step])

    def repeated(target: Any, value: Any) -> None:
        source = apart(value, target)
        for i in range(len(target)):
            assign(target[i], source)

    def within(target: Any, value: Any) -> None:
        if len(value) != 1:
            raise ValueError("an array does not fit the place that it is assigned to")
        assign(target, value[0])

    if not isinstance(value, types.Array):
        return lambda target, value: target.fill(value)
    if value.ndim != target.ndim:
        return repeated if value.ndim < target.ndim else within
    return line if value.ndim == 1 else rows


@register_jitable
def _chosen(x: Any, mask: Any) -> Any:
    if mask.shape != x.shape:
        raise IndexError("a mask does not have the shape of the array that it indexes")
    return np.count_nonzero(mask)


@register_jitable
def masked(x: Any, mask: Any) -> Any:
    """`x[mask]`."""
    out, count = np.empty(_chosen(x, mask), x.dtype), 0
    for index in np.ndindex(x.shape):
        if mask[index]:
            out[count] = x[index]
            count += 1
    return out


@generic
def put_masked(x: Any, mask: Any, value: Any) -> Any:
    """`x[mask] = value`."""

    def one(x: Any, mask: Any, value: Any) -> None:
        if _chosen(x, mask):
            for index in np.ndindex(x.shape):
                if mask[index]:
                    x[index] = value

    def each(x: Any, mask: Any, value: Any) -> None:
        if _chosen(x, mask) != len(value) and len(value) != 1:
            raise ValueError("a mask chooses more or fewer elements than it is assigned")
        source, step, count = apart(value, x), int(len(value) != 1), 0
        for index in np.ndindex(x.shape):
            if mask[index]:
                x[index] = source[count]
                count += step

    return each if isinstance(value, types.Array) else one


@generic
def stack(rows: Any) -> Any:
    """`np.array` of a list or tuple, whatever it holds."""
    if isinstance(rows, types.Array):
        return lambda rows: rows
    if not isinstance(row := getattr(rows, "dtype", None), types.Array):
        return lambda rows: np.array(rows)
    dtype = as_dtype(row.dtype).type

    def stacked(rows: Any) -> Any:
        out = np.empty((len(rows), *rows[0].shape), dtype)
        for n in range(len(rows)):
            if rows[n].shape != rows[0].shape:
                raise ValueError("arrays of different shapes cannot be stacked")
            assign(out[n], rows[n])
        return out

    return stacked


@register_jitable
def unravel_index(index: int, shape: Any) -> Any:
    found = shape
    for n in range(len(shape) - 1, -1, -1):
        found, index = tuple_setitem(found, n, index % shape[n]), index // shape[n]
    if index:
        raise ValueError("an index is out of bounds for the shape")
    return found


@register_jitable
def tile(x: Any, count: int) -> Any:
    out = np.empty((count, len(x)), x.dtype)
    assign(out, x)
    return out.reshape(out.size)


@register_jitable
def meshgrid(x: Any, y: Any) -> Any:
    across, down = np.empty((len(y), len(x)), x.dtype), np.empty((len(y), len(x)), y.dtype)
    assign(across, x)
    assign(down.T, y)
    return across, down


@register_jitable
def add_at(x: Any, indices: Any, values: Any) -> None:
    spread = np.broadcast_to(values, indices.shape)
    for n in range(len(indices)):
        if not -len(x) <= indices[n] < len(x):
            raise IndexError("an index is out of bounds")
        x[indices[n]] += spread[n]


@register_jitable
def pop(items: Any, index: int) -> Any:
    """Numba's `pop(index)` and `insert` miscount references to arrays and lists."""
    item = items[index]
    for n in range(index % len(items), len(items) - 1):
        items[n] = items[n + 1]
    items.pop()
    return item


@register_jitable
def insert(items: Any, index: int, item: Any) -> None:
    index = min(len(items), index) if index >= 0 else max(0, len(items) + index)
    items.append(item)
    for n in range(len(items) - 1, index, -1):
        items[n] = items[n - 1]
    items[index] = item


@register_jitable
def clip(x: Any, low: Any, high: Any) -> Any:
    """Of numbers."""
    x = low if x < low else x
    return high if x > high else x


@register_jitable
def heaviside(x: Any, at_zero: Any) -> Any:
    return 1.0 if x > 0 else 0.0 if x < 0 else at_zero if x == 0 else np.nan


@numba.njit(cache=True)
def whole_power(base: int, exponent: int) -> Any:
    """Numba's would give 0 for a negative exponent, and wrap round for a large one."""
    if exponent < 0 or abs(float(base) ** exponent) >= 2.0**63:
        raise OverflowError("a power of whole numbers is not one that 64 bits can hold")
    return base**exponent


@generic
def integer(x: Any) -> Any:
    """For a list of integers, in which Numba would cut a fraction short without a word."""
    return (lambda x: x) if isinstance(x, types.Integer | types.Boolean) else None


def widened(x: Any, dtype: Any, ndim: int) -> Any:
    """A number or array, as the kind of array that its variable holds at other times."""
    return np.array(x, dtype, ndmin=ndim)


@overload(widened, prefer_literal=True, strict=False)
def _compiled_widened(x: Any, dtype: Any, ndim: Any) -> Any:
    ones = (1,) * (ndim.literal_value - getattr(x, "ndim", 0))
    if not isinstance(x, types.Array):
        return lambda x, dtype, ndim: np.full(ones, x, dtype)
    if x.dtype == dtype.instance_type and not ones:
        return lambda x, dtype, ndim: x

    def convert(x: Any, dtype: Any, ndim: Any) -> Any:
        out = np.ascontiguousarray(x).astype(dtype).reshape(ones + x.shape)
        if (out != x).any():
            raise TypeError("a variable holds arrays of several dtypes, and one does not fit")
        return out

    return convert


@intrinsic
def present(_: Any, x: Any) -> Any:
    """A value that may be None, where it must not be."""
    kind = x.type if isinstance(x, types.Optional) else x

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        context.nrt.incref(builder, kind, value := context.cast(builder, values[0], x, kind))
        return value

    return None if x == types.none else (kind(x), generate)
