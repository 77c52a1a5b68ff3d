"""`==`, `is`, hashes and truth, of values whose types are only known as they run."""

from ..native.language import Tag, Word, float_of, inlined, is_below, routine
from . import capi, heap, sequences
from .guards import fail, require
from .known import known
from .layout import (
    ALWAYS_TRUE,
    BOOL,
    DICT,
    EQUAL_BY_IDENTITY,
    FLOAT32,
    FLOAT_BIT,
    LIST,
    NONE,
    NOT_PLAIN,
    NUMPY_BIT,
    NUMPY_BOOL,
    NUMPY_INT,
    OBJECT,
    OTHER,
    RAISES,
    SCALAR,
    TEXT,
    TUPLE,
    WRONG_TYPE,
)
from .numbers import exact_float

_DEEPEST = 64  # lists that hold themselves


@inlined
def is_number(tag: int) -> Word:
    return is_below(tag - BOOL, TEXT - BOOL)


@inlined
def is_float(tag: int) -> Word:
    return tag == FLOAT32 or (tag < SCALAR and tag & FLOAT_BIT)


@inlined
def require_comparable(tag: int, payload: Word) -> None:
    """A NaN is equal to itself in a list only if it is the same object, which a kernel forgets."""
    if is_number(tag):
        require(tag != FLOAT32, WRONG_TYPE)
        require(not is_float(tag) or float_of(payload) == float_of(payload), RAISES)
    elif tag >= OBJECT:
        require(payload.record.traits & EQUAL_BY_IDENTITY, NOT_PLAIN)
    else:
        require(tag in (NONE, TEXT) or sequences.is_sequence(tag), WRONG_TYPE)


@inlined
def are_equal(tag: int, payload: Word, other_tag: int, other: Word, depth: int) -> Word:
    if tag | NUMPY_BIT == NUMPY_INT and other_tag | NUMPY_BIT == NUMPY_INT:
        return payload == other
    if tag == TEXT and other_tag == TEXT:
        return are_same_text(payload.object, other.object)
    if tag == TUPLE and other_tag == TUPLE:
        return have_same_items(payload, other, depth)
    return have_same_value(tag, payload, other_tag, other, depth)


@inlined
def are_same_text(text: Word, other: Word) -> Word:
    if text == other:
        return True
    if text.text_hash != other.text_hash and text.text_hash != -1 and other.text_hash != -1:
        return False
    return capi.compare(text, other, capi.EQUAL)


@routine
def have_same_value(tag: int, payload: Word, other_tag: int, other: Word, depth: int) -> Word:
    if sequences.is_named_tuple(tag, payload):
        tag, payload = TUPLE, sequences.tuple_in(payload)
    if sequences.is_named_tuple(other_tag, other):
        other_tag, other = TUPLE, sequences.tuple_in(other)
    require_comparable(tag, payload)
    require_comparable(other_tag, other)
    if is_number(tag) and is_number(other_tag):
        if not is_float(tag) and not is_float(other_tag):
            return payload == other
        a = float_of(payload) if is_float(tag) else exact_float(payload)
        return a == (float_of(other) if is_float(other_tag) else exact_float(other))
    if tag != other_tag:  # NumPy would compare its number with each item
        is_numpys = NUMPY_BOOL <= tag < TEXT or NUMPY_BOOL <= other_tag < TEXT
        is_any_sequence = sequences.is_sequence(tag) or sequences.is_sequence(other_tag)
        require(not (is_numpys and is_any_sequence), WRONG_TYPE)
        return False
    return have_same_items(payload, other, depth) if tag < OBJECT else payload == other


@routine
def have_same_items(payload: Word, other: Word, depth: int) -> Word:
    if payload == other:
        return True
    if sequences.length(payload) != sequences.length(other):
        return False
    require(depth < _DEEPEST, RAISES)
    for n in range(sequences.length(payload)):
        own = sequences.item(payload, n)
        own_tag, own_payload = own.kind, own.payload
        theirs = sequences.item(other, n)
        if not are_equal(own_tag, own_payload, theirs.kind, theirs.payload, depth + 1):
            return False
    return True


@inlined
def is_match(tag: Tag, payload: Word, other_tag: Tag, other: Word) -> Word:
    """As `in` and `index` compare."""
    return are_equal(tag, payload, other_tag, other, 0)


@inlined
def equal(tag: int, payload: Word, other_tag: int, other: Word) -> Word:
    """Where the answer is Python's own bool."""
    if tag == DICT and other_tag == TEXT:
        return False
    require(not (NUMPY_BOOL <= tag < TEXT or NUMPY_BOOL <= other_tag < TEXT), WRONG_TYPE)
    return are_equal(tag, payload, other_tag, other, 0)


@inlined
def is_same(tag: int, payload: Word, other_tag: int, other: Word) -> Word:
    """Of objects that can change. A kernel does not know which numbers and tuples are one."""
    if tag in (NONE, BOOL) or other_tag in (NONE, BOOL):
        return tag == other_tag and payload == other
    require(tag == LIST or tag >= DICT, WRONG_TYPE)
    return tag == other_tag and payload == other


@inlined
def hash_of(tag: int, payload: Word) -> int:
    if tag | NUMPY_BIT == NUMPY_INT:
        return payload
    if tag == TEXT and payload.object.text_hash != -1:
        return payload.object.text_hash
    return hash_of_items(payload) if tag == TUPLE else work_out_hash(tag, payload)


@routine
def hash_of_items(block: Word) -> int:
    total = 0
    for n in range(sequences.length(block)):
        slot = sequences.item(block, n)
        total = total * 1000003 + hash_of(slot.kind, slot.payload)
    return total


@routine
def work_out_hash(tag: int, payload: Word) -> int:
    if sequences.is_named_tuple(tag, payload):
        return hash_of_items(sequences.tuple_in(payload))
    require_comparable(tag, payload)
    require(tag != LIST, RAISES)
    if tag == TEXT:
        return capi.hash_object(payload.object)
    if is_number(tag) and is_float(tag):
        number = float_of(payload)
        if abs(number) < 9e18 and float(int(number)) == number:
            return int(number)
    return payload


@inlined
def truth(tag: int, payload: Word) -> Word:
    return payload if tag in (BOOL, NUMPY_BOOL) else work_out_truth(tag, payload)


@routine
def work_out_truth(tag: int, payload: Word) -> Word:
    if tag == NONE:
        return False
    if is_number(tag):
        return float_of(payload) != 0 if is_float(tag) else payload != 0
    if sequences.is_sequence(tag):
        return sequences.length(payload) != 0
    if tag == TEXT:
        return capi.is_true(payload.object)
    if tag == DICT:
        return dict_length(payload) != 0
    if is_collection(tag, payload):
        return capi.is_true(payload.object)
    if tag < OTHER or heap.is_array(tag):
        fail(WRONG_TYPE)
    require(payload.record.traits & ALWAYS_TRUE, NOT_PLAIN)
    return True


@inlined
def dict_length(block: Word) -> int:
    return block.added + (capi.dict_size(block.object) if block.object else 0)


@inlined
def is_set(tag: int, block: Word) -> Word:
    return tag == OTHER and block.object.type in (known.set_type, known.frozenset_type)


@inlined
def is_collection(tag: int, block: Word) -> Word:
    """A set, a deque or a range. The kernel has no copy of these, and works on Python's own."""
    is_other = tag == OTHER and block.object.type in (known.deque_type, known.range_type)
    return is_other or is_set(tag, block)
