"""Arrays in a kernel: subscripts, views, and the form in which routines take them."""

from typing import Any, NamedTuple

from numba import types

from ..core import arrays, indices, undoing
from ..native.instructions import INT
from ..native.language import FIELDS, WORD
from .values import DTYPES, POSITION, Array, Code, Typed


class Parts(NamedTuple):
    own: Any
    root: Any
    data: Any
    dims: list[Any]
    strides: list[Any]


def parts_of(code: Code, array: Typed) -> Parts:
    own, root, data, *rest = code.members(array)
    return Parts(own, root, data, rest[: array.type.ndim], rest[array.type.ndim :])


def view(code: Code, dtype: Any, parts: Parts) -> Typed:
    kind = Array(dtype, len(parts.dims))
    return code.pack(kind, *parts[:3], *parts.dims, *parts.strides)


def from_block(code: Code, kind: Array, block: Any) -> Typed:
    dims = [code.field(block, "dims", axis) for axis in range(kind.ndim)]
    strides = [code.field(block, "strides", axis) for axis in range(kind.ndim)]
    root, data = code.field(block, "root"), code.field(block, "data")
    return view(code, kind.dtype, Parts(block, root, data, dims, strides))


def itemsize(dtype: Any) -> int:
    return getattr(dtype, "bitwidth", 8) // 8


def described(code: Code, array: Typed) -> Any:
    """The address of its description, on the stack."""
    parts, kind = parts_of(code, array), array.type
    named = {"own": parts.own, "root": parts.root, "data": parts.data, "ndim": kind.ndim}
    named |= {"dtype": DTYPES.index(kind.dtype), "itemsize": itemsize(kind.dtype)}
    words = {FIELDS[name].offset // WORD: word for name, word in named.items()}
    words |= dict(enumerate(parts.dims, FIELDS["dims"].offset // WORD))
    words |= dict(enumerate(parts.strides, FIELDS["strides"].offset // WORD))
    return code.on_stack(words, max(words) + 1)


def block_of(code: Code, array: Typed) -> Any:
    return code.call(arrays.block_of, described(code, array))


def _subscripted(code: Code, array: Typed, index: list[Typed]) -> tuple[Parts, Any]:
    """The view that it selects, and a pointer to that view's first element."""
    builder, whole = code.builder, parts_of(code, array)
    axes = list(zip(whole.dims, whole.strides, strict=True))
    offset, kept = INT(0), []
    for part in index:
        if part.type == types.none:
            kept.append((INT(1), INT(0)))
            continue
        length, stride = axes.pop(0)
        if part.type == POSITION:  # an axis of length 1 is broadcast
            stride = builder.select(code.compare("==", length, 1), INT(0), stride)
            at = code.integer(part)
        elif isinstance(part.type, types.SliceType):
            start, stop, step = (builder.extract_value(part.value, n) for n in range(3))
            at, end = (code.call(indices.slice_limit, one, length, step) for one in (start, stop))
            kept.append((code.call(indices.range_length, at, end, step), builder.mul(stride, step)))
            at = builder.select(code.compare("==", kept[-1][0], 0), INT(0), at)
        else:
            at = code.call(indices.checked_index, code.integer(part), length)
        offset = builder.add(offset, builder.mul(at, stride))
    stored = code.context.get_data_type(array.type.dtype)
    pointer = builder.gep(builder.inttoptr(whole.data, stored.as_pointer()), [offset])
    dims, strides = [one for one, _ in kept + axes], [one for _, one in kept + axes]
    return Parts(INT(0), whole.root, builder.ptrtoint(pointer, INT), dims, strides), pointer


def address_of(code: Code, array: Typed, index: list[Typed]) -> Any:
    return _subscripted(code, array, index)[0].data


def get_item(code: Code, array: Typed, index: Typed) -> Typed:
    (parts, pointer), dtype = _subscripted(code, array, code.items(index)), array.type.dtype
    if parts.dims:
        return view(code, dtype, parts)
    element = code.builder.load(pointer)
    if dtype == types.boolean:
        element = code.builder.icmp_unsigned("!=", element, element.type(0))
    return Typed(dtype, element)


def set_element(code: Code, array: Typed, index: Typed, number: Typed) -> None:
    """A loop over positions has seen to the undo log before it began."""
    parts, pointer = _subscripted(code, array, code.items(index))
    assert not parts.dims and number.type == array.type.dtype
    if code.items(index)[0].type != POSITION:
        code.call(undoing.before_store, parts.root, parts.data)
    element = number.value
    if number.type == types.boolean:
        element = code.builder.zext(element, code.context.get_data_type(types.boolean))
    code.builder.store(element, pointer)


def get_attribute(code: Code, array: Typed, name: str) -> Typed:
    parts = parts_of(code, array)
    if name == "T":
        turned = Parts(INT(0), parts.root, parts.data, parts.dims[::-1], parts.strides[::-1])
        return view(code, array.type.dtype, turned)
    if name == "shape":
        return code.pack(types.UniTuple(types.int64, len(parts.dims)), *parts.dims)
    assert name == "size", name
    size = parts.dims[0]
    for length in parts.dims[1:]:
        size = code.builder.mul(size, length)
    return Typed(types.int64, size)
