"""How each row of the table of operations is written. Numba lacks none.

`{0}` is an operand, `{all}` all of them, and `{option}` the option.
"""

from synapshot.drafting.ir.operations import (
    MATHS,
    NUMPY_DRAWS,
    ON_ELEMENTS,
    PYTHON_DRAWS,
    TRANSCENDENTAL,
)

INFIX = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "truediv": "/",
    "floordiv": "//",
    "mod": "%",
    "pow": "**",
    "and_": "&",
    "or_": "|",
    "xor": "^",
    "lshift": "<<",
    "rshift": ">>",
    "eq": "==",
    "ne": "!=",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "is": "is",
    "equal": "==",
}
_IN_RUNTIME = (
    *(*TRANSCENDENTAL, *ON_ELEMENTS, *NUMPY_DRAWS, *(f"python_{name}" for name in PYTHON_DRAWS)),
    *("is_outside", "isnan", "isfinite", "clip", "where", "sum_error", "sum_result", "kept"),
    *("unset", "bound", "require", "range_length", "get", "count", "new_list", "new_tuple"),
    *("new_dict", "list", "tuple", "append", "extend", "pop", "vector", "arange", "ravel", "flat"),
    *("copy", "flatnonzero", "compress", "put", "power", "matmul", "dot", "argmax", "argmin"),
    *("count_nonzero", "numpy_stream", "python_stream", "integers", "weighted_index"),
    *("are_apart", "copies_cleanly", "is_contiguous", "without_axes", "is_match", "is_ordered"),
    *("instance", "named_tuple", "new_cell", "class_of", "is_instance", "is_sequence"),
    *("is_mapping", "members", "has_members", "columns", "new_range", "has_floats"),
    *("sorting_order", "deep_copy", "insert", "delete", "next_count", "descend", "ascend"),
    *("ignore_flags", "are_shown"),
    *("permutation", "shuffle", "python_shuffle", "given", "turns", "indices", "mark", "collect"),
)
TEMPLATES = {
    **{name: f"{{0}} {sign} {{1}}" for name, sign in INFIX.items()},
    **{name: f"{{rt}}.{name}({{all}})" for name in _IN_RUNTIME},
    **{name: f"{name}({{all}})" for name in ("abs", "min", "max", "round", "len", "range")},
    **{f"math.{name}": f"{{rt}}.math_{name}({{0}})" for name in MATHS},
    **{
        name: f"{{rt}}.{name}({{option!r}}, {{all}})"
        for name in ("each", "reduce", "ufunc", "method")
    },
    **{
        name: f"{{rt}}.{name}({{all}}, {{option!r}})"
        for name in ("is_a", "expect", "convolve", "has_attribute", "initialise")
    },
    **{name: f"{{rt}}.{name}({{shape}}, {{dtype}})" for name in ("empty", "zeros")},
    "neg": "-{0}",
    "invert": "~{0}",
    "not": "not {0}",
    "truth": "bool({0})",
    "pack": "({all},)",
    "part": "{0}[{option}]",
    "enclose": "({all},)",
    "enclosed": "{0}[{option}]",
    "escape": "{rt}.bound({rt}.unset())",
    "flags_so_far": "{rt}.flags_so_far()",
    "second": "{1}",
    "contains": "{1} in {0}",
    "item": "{0}[{1}]",
    "entry": "{0}[{1}]",
    "set_item": "{0}[{1}] = {2}",
    "attribute": "{0}.{option}",
    "set_attribute": "{0}.{option} = {1}",
    "reassign": "{0}.{option} = {1}",
    "variable": "outer.{option}",
    "set_variable": "outer.{option} = {0}",
    "shape": "{0}.shape",
    "size": "{0}.size",
    "transpose": "{0}.T",
    "numbers": "{rt}.numbers({0}, '{option}', {1})",
    **{
        name: f"{{rt}}.{name}({{all}}, '{{option}}')"
        for name in ("from_items", "concatenate", "has_type", "only_element")
    },
    "number": "{0}[{1}]",
    "reshape": "{rt}.reshape({0}, {rest})",
}
# These have a method of `Expressions`.
SPECIAL = ("cast", "convert", "widen", "box", "subscript", "store", "recur")
# These take any value as an object, so their operands need no `rt.value`.
BOXING = {
    *("item", "entry", "set_item", "set_attribute", "set_variable", "get", "contains", "is"),
    *("reassign", "equal", "new_list", "new_tuple", "append", "extend", "list", "tuple", "len"),
    *("count", "initialise", "is_match", "is_ordered", "insert", "delete", "method", "class_of"),
}
# Where one of these has a mixed operand or result, NumPy's numbers must say that they are.
TAGGING = {*INFIX, "min", "max", "sum_error"}
