"""The addresses of the Python objects that routines need."""

import collections
import itertools
import random
import threading
import types
from typing import Any

import numpy as np

from .. import questions, rollback, warning
from ..native.language import WORD, memory, words, write_field
from .layout import DTYPES

_OBJECTS: dict[str, Any] = {
    "none": None,
    "true": True,
    "false": False,
    "float_type": float,
    "int_type": int,
    "bool_type": bool,
    "text_type": str,
    "list_type": list,
    "tuple_type": tuple,
    "dict_type": dict,
    "defaultdict_type": collections.defaultdict,
    "function_type": types.FunctionType,
    "method_type": types.MethodType,
    "array_type": np.ndarray,
    "generator_type": np.random.Generator,
    "random_state_type": np.random.RandomState,
    "python_random_type": random.Random,
    "bits_types": tuple(
        getattr(np.random, name) for name in ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
    ),
    "scalar_types": tuple(np.dtype(name).type for name in DTYPES),
    "dtypes": tuple(map(np.dtype, DTYPES)),
    "bits_name": "_bit_generator",
    "capsule_attribute": "capsule",
    "numpy_text_type": np.str_,
    "type_type": type,
    "set_type": set,
    "frozenset_type": frozenset,
    "deque_type": collections.deque,
    "range_type": range,
    "count_type": itertools.count,
    "abort_type": questions.Abort,
    "new_object": object.__new__,
    "new_tuple": tuple.__new__,
    "matters": warning.matters,
    "default_item": rollback.default_item,
    **{one.__name__: one for one in questions.ASKED},
    # Methods of a `Kernel`.
    **{f"{name}_name": name for name in ("classify", "classify_wrapped", "remember", "are_shown")},
}
known = memory("known", words(" ".join([*_OBJECTS, "main_thread"])))
write_field(known, "main_thread", threading.main_thread().ident or 0)
for _name, _object in _OBJECTS.items():
    write_field(known, _name, id(_object))

TYPE_NUMBERS = 32
itemsizes = memory("itemsizes", len(DTYPES) * WORD)
codes = memory("codes", TYPE_NUMBERS * WORD)  # by NumPy's type number, plus 1
for _code, _dtype in enumerate(_OBJECTS["dtypes"]):
    itemsizes.content[_code] = _dtype.itemsize
    codes.content[_dtype.num] = _code + 1
