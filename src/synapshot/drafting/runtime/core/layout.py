"""Tags, slots and blocks.

A value is a tag and a word, its payload. A slot holds one, and whether it has changed. For a
number, the payload is the integer or the float's bits. For all else, it is a block's address.
"""

from ..native.language import FIELDS, WORD, fields, memory, words

DTYPES = (
    *("bool", "int8", "int16", "int32", "int64"),
    *("uint8", "uint16", "uint32", "float32", "float64"),
)
DTYPE_COUNT = len(DTYPES)
BOOL_CODE, INT8_CODE, INT16_CODE, INT32_CODE, INT64_CODE = range(5)
UINT8_CODE, UINT16_CODE, UINT32_CODE, FLOAT32_CODE, FLOAT64_CODE = range(5, 10)
MOST_AXES = 6

UNLOADED, NONE, ABSENT = 0, 1, 2
# The tag of a sum or a product of these six is the `|` of its operands' tags.
BOOL, INT, FLOAT, NUMPY_BOOL, NUMPY_INT, NUMPY_FLOAT = 8, 9, 11, 12, 13, 15
INT_BIT, FLOAT_BIT, NUMPY_BIT = 1, 2, 4
SCALAR = 16  # plus a dtype's code, for NumPy's other numbers
FLOAT32 = SCALAR + FLOAT32_CODE
TEXT, OTHER, LIST, TUPLE, DICT = range(32, 37)  # from here on, the payload is a block
ARRAY = 256  # plus 8 times its dtype's code, plus its number of axes
OBJECT = 1024  # from here on, it has attributes
GENERATOR, RANDOM_STATE, PYTHON_RANDOM = range(OBJECT + 1, OBJECT + 4)
FIRST_KIND = OBJECT + 8  # of the classes and functions that a kernel names

SLOT = 2 * WORD
fields(kind=(0, "int32"), changed=(4, "int32"), payload=(WORD, "word"))
CHANGED = 1 << 32  # in a slot's first word

# `is_new`: Python holds no reference to it, so a rollback need not restore it.
_HEAD = words("object tag is_marked is_dirty is_new")
# A list's slots are for its items from `first` on. A dict's are its keys and values in turn.
# `size_then` is the length of Python's list when the kernel last read or wrote it.
_INLINE = words("slots count capacity first index mask added record size_then", _HEAD)
# For any other container, `members` is null, or the list that a loop through it goes through.
# A dict `is_rekeyed` once the kernel has added or removed a key.
fields(members=FIELDS["size_then"], is_rekeyed=FIELDS["first"])
# A constant text that is a question keeps its answer, and the count of `python_calls` at that time.
fields(answer=FIELDS["first"], asked_at=FIELDS["size_then"])
INLINE_SLOTS = 6
fields(inline=(_INLINE, "address"))
BLOCK = _INLINE + INLINE_SLOTS * SLOT
# An array's `root` is the block whose object has the memory. Strides count elements. A kernel
# passes an array in this form too, on its stack. `own` is then its block, if it has one yet.
_DIMS = words("root data ndim dtype itemsize logged bytes own next_spare", _HEAD)
fields(is_by_columns=(3 * WORD, "word"))
fields(dims=(_DIMS, "address"), strides=(_DIMS + MOST_AXES * WORD, "address"))
assert _DIMS + 2 * MOST_AXES * WORD == BLOCK
SAVED = -1  # as `logged`: any write may go ahead

VECTOR = words("items length room")
TABLE = words("entries last used")

# What Python has found out about a class, or about a function's code.
_USES = words("record_tag methods traits record_class")
fields(uses=(_USES, "address"))  # for each attribute that the kernel names
CAN_READ, CAN_WRITE = 1, 2
IS_DATA, EQUAL_BY_IDENTITY, ALWAYS_TRUE, IS_WRAPPER, CAN_BE_SAVED = 1, 2, 4, 8, 16
IS_TUPLE, HAS_PLAIN_CLASS = 32, 64

# One kernel. Its `owner` is the `Kernel`, and the three after that are tuples.
_RECORDS = words("code owner names constants steps assumed is_crowded python_records literals")
fields(records=(_RECORDS, "address"))
KERNEL = _RECORDS + TABLE

_PARTS = words(
    "kernel cells variables constant_slots variable_count is_busy outcome "
    "items_given turn first_turn turn_limit next_check clean_turn began stride flags "
    "has_dicts in_side_thread fuel way_out is_aborted depth deepest python_calls "
    "harmless_flags reason reason_name allocated spare_blocks spare_chunks spare_bytes queued error"
)
fields(
    blocks=(_PARTS, "address"),
    dirty=(_PARTS + VECTOR, "address"),
    undo=(_PARTS + 2 * VECTOR, "address"),
    marking=(_PARTS + 3 * VECTOR, "address"),
    namespaces=(_PARTS + 4 * VECTOR, "address"),
    split_dicts=(_PARTS + 5 * VECTOR, "address"),
    identities=(_PARTS + 6 * VECTOR, "address"),
    saved=(_PARTS + 6 * VECTOR + TABLE, "address"),
    copies=(_PARTS + 6 * VECTOR + 2 * TABLE, "address"),
    result=(_PARTS + 6 * VECTOR + 3 * TABLE, "address"),
)
state = memory("state", _PARTS + 6 * VECTOR + 3 * TABLE + SLOT)

# Why a guard failed. `REASONS` has the words.
(
    WRONG_TYPE,
    TOO_LARGE,
    RAISES,
    WARNS,
    PLANNED,
    NOT_PLAIN,
    OTHER_CODE,
    LAYOUT,
    INTERRUPTED,
    STEP_FAILED,
    SHARED,
    TOO_DEEP,
) = range(1, 13)
REASONS = {
    WRONG_TYPE: "a value has another type than it was drafted for",
    TOO_LARGE: "a number does not fit a kernel's integers",
    RAISES: "an operation raises, or has an unusual result",
    WARNS: "NumPy may have a warning to give",
    PLANNED: "it reached a statement that is not compiled",
    NOT_PLAIN: "an object has code of its own for what the kernel does with it",
    OTHER_CODE: "a function or a class is not the one that it was drafted for",
    LAYOUT: "an array lies in memory in an unusual order",
    STEP_FAILED: "a call into Python raises or warns",
    SHARED: "another thread may change what the kernel changes",
    TOO_DEEP: "a recursion comes near to Python's limit",
}
GOES_ON, ENDED, FAILED, BUSY, OUTDATED = range(5)  # how a stretch ends
