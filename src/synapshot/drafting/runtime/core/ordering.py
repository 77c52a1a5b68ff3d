"""`<` and sorting, of values whose types are only known as they run."""

from ..native.language import Tag, Word, float_of, inlined, routine
from . import arrays, capi, sequences
from .containers import sequence_length
from .equality import are_equal, is_float, is_number, require_comparable
from .guards import require, spend
from .layout import (
    BOOL,
    FLOAT,
    INT,
    INT64_CODE,
    NUMPY_BOOL,
    NUMPY_FLOAT,
    TEXT,
    TUPLE,
    WRONG_TYPE,
    state,
)
from .loading import fill
from .numbers import exact_float

LESS, SAME, MORE = -1, 0, 1


@inlined
def sign_of(is_less: Word, is_more: Word) -> int:
    return LESS if is_less else MORE if is_more else SAME


@routine
def order(tag: int, payload: Word, other_tag: int, other: Word) -> int:
    """The result's slot gets the kind of bool that a comparison of the two would give."""
    if sequences.is_named_tuple(tag, payload):
        tag, payload = TUPLE, sequences.tuple_in(payload)
    if sequences.is_named_tuple(other_tag, other):
        other_tag, other = TUPLE, sequences.tuple_in(other)
    if is_number(tag) and is_number(other_tag):
        return order_of_numbers(tag, payload, other_tag, other)
    require(tag == other_tag and (tag == TEXT or sequences.is_sequence(tag)), WRONG_TYPE)
    if tag == TEXT:
        state.result.kind = BOOL
        is_less = capi.compare(payload.object, other.object, capi.LESS)
        return sign_of(is_less, capi.compare(other.object, payload.object, capi.LESS))
    count, other_count = sequences.length(payload), sequences.length(other)
    for n in range(min(count, other_count)):
        own = sequences.item(payload, n)
        kind, word = own.kind, own.payload
        theirs = sequences.item(other, n)
        if kind == theirs.kind and kind in (INT, FLOAT, NUMPY_FLOAT):
            sign = order_of_numbers(kind, word, kind, theirs.payload)
            if sign != SAME:
                return sign
        elif not are_equal(kind, word, theirs.kind, theirs.payload, 0):
            theirs = sequences.item(other, n)
            return order(kind, word, theirs.kind, theirs.payload)
    state.result.kind = BOOL
    return sign_of(count < other_count, count > other_count)


@inlined
def order_of_numbers(tag: int, payload: Word, other_tag: int, other: Word) -> int:
    require_comparable(tag, payload)
    require_comparable(other_tag, other)
    state.result.kind = NUMPY_BOOL if max(tag, other_tag) >= NUMPY_BOOL else BOOL
    if not is_float(tag) and not is_float(other_tag):
        return sign_of(payload < other, payload > other)
    a = float_of(payload) if is_float(tag) else exact_float(payload)
    b = float_of(other) if is_float(other_tag) else exact_float(other)
    return sign_of(a < b, a > b)


@inlined
def quick_order(tag: int, payload: Word, other_tag: int, other: Word) -> int:
    """Of two floats, or of two tuples that start with one, as events do. Or else `SAME`."""
    if tag == TUPLE and other_tag == TUPLE:
        if payload.first or other.first or not payload.count or not other.count:
            return SAME
        tag, payload = payload.slots.kind, payload.slots.payload
        other_tag, other = other.slots.kind, other.slots.payload
    if not (tag in (FLOAT, NUMPY_FLOAT) and other_tag in (FLOAT, NUMPY_FLOAT)):
        return SAME
    state.result.kind = (tag | other_tag) & NUMPY_BOOL
    return sign_of(float_of(payload) < float_of(other), float_of(payload) > float_of(other))


@inlined
def is_ordered(tag: Tag, payload: Word, other_tag: Tag, other: Word, low: int, high: int) -> Word:
    """Whether their order is from `low` to `high`."""
    sign = quick_order(tag, payload, other_tag, other)
    if sign == SAME:
        sign = order(tag, payload, other_tag, other)
    fill(state.result, state.result.kind, low <= sign <= high)
    return state.result


@routine
def sorting_order(tag: Tag, keys: Word, is_reversed: int) -> Word:
    """The indices that sort a list, by merging. Ties keep their order, as they do in Python."""
    count = sequence_length(tag, keys)
    done, spare = arrays.arange(INT64_CODE, 0, count), arrays.vector(INT64_CODE, count)
    run = 1
    while run < count:
        spend(count)
        start = 0
        while start < count:
            middle, end = min(start + run, count), min(start + 2 * run, count)
            merge(keys, done.data, spare.data, start, middle, end, MORE if is_reversed else LESS)
            start = end
        done, spare, run = spare, done, 2 * run
    return arrays.as_result(done)


@inlined
def merge(keys: Word, runs: Word, out: Word, start: int, middle: int, end: int, sign: int) -> None:
    left, right = start, middle
    for n in range(start, end):
        takes_right = left == middle
        if left < middle and right < end:
            later = sequences.item(keys, runs[right])
            kind, word = later.kind, later.payload
            earlier = sequences.item(keys, runs[left])
            takes_right = order(kind, word, earlier.kind, earlier.payload) == sign
        out[n] = runs[right if takes_right else left]
        left, right = left + (not takes_right), right + takes_right
