"""The C functions and structs of Python and NumPy that routines use."""

import ctypes
import time

import numpy as np

from ..native.language import WORD, c_function, fields

# Python without its global lock lays objects out in another way.
IS_SUPPORTED = object.__basicsize__ == 2 * WORD

fields(
    references=(0, "word"),
    type=(8, "word"),
    type_size=(32, "word"),
    type_flags=(168, "word"),
    dict_offset=(288, "word"),
    split_values=(40, "word"),  # of a dict. Not null if it holds an instance's attributes.
    default_factory=(dict.__basicsize__, "word"),  # of a defaultdict
    boxed=(16, "address"),  # the number in a float or a NumPy scalar
    size=(16, "word"),  # of a list, a tuple or a dict
    list_items=(24, "word"),
    text_hash=(24, "word"),  # -1 until it has been asked for
    array_data=(16, "word"),
    array_ndim=(24, "int32"),
    array_dims=(32, "word"),
    array_strides=(40, "word"),
    array_base=(48, "word"),
    array_dtype=(56, "word"),
    array_flags=(64, "int32"),
    byte_order=(26, "byte"),
    type_number=(28, "int32"),
    tuple_items=(tuple.__basicsize__, "address"),
)
OWNS_DATA, ALIGNED, WRITEABLE = 0x4, 0x100, 0x400
BIG_ENDIAN = ord(">")
MONOTONIC = time.CLOCK_MONOTONIC
LESS, EQUAL = 0, 2
IS_SEQUENCE, IS_MAPPING = 1 << 5, 1 << 6  # for `match`, in the flags of a type

incref = c_function("Py_IncRef", "none")
decref = c_function("Py_DecRef", "none")
get_attribute = c_function("PyObject_GetAttr")
set_own_attribute = c_function("PyObject_GenericSetAttr", "int32")
is_subtype = c_function("PyType_IsSubtype", "int32")
call_method = c_function("PyObject_VectorcallMethod")
new_function = c_function("PyCFunction_NewEx")
sequence_item = c_function("PySequence_GetItem")
sequence_list = c_function("PySequence_List")
set_contains = c_function("PySet_Contains", "int32")
new_cell = c_function("PyCell_New")
set_error = c_function("PyErr_SetNone", "none")
vectorcall = c_function("PyObject_Vectorcall")
call_object = c_function("PyObject_CallObject")
hash_object = c_function("PyObject_Hash")
compare = c_function("PyObject_RichCompareBool", "int32")
object_length = c_function("PyObject_Size")
is_true = c_function("PyObject_IsTrue", "int32")
new_float = c_function("PyFloat_FromDouble")
as_float = c_function("PyFloat_AsDouble", "float")
new_int = c_function("PyLong_FromLongLong")
as_int = c_function("PyLong_AsLongLong")
as_small_int = c_function("PyLong_AsLongLongAndOverflow")
new_text = c_function("PyUnicode_FromStringAndSize")
intern_text = c_function("PyUnicode_InternInPlace", "none")
new_list = c_function("PyList_New")
list_append = c_function("PyList_Append", "int32")
list_set = c_function("PyList_SetItem", "int32")
list_set_slice = c_function("PyList_SetSlice", "int32")
new_tuple = c_function("PyTuple_New")
tuple_set = c_function("PyTuple_SetItem", "int32")
new_dict = c_function("PyDict_New")
dict_get = c_function("PyDict_GetItemWithError")
dict_set = c_function("PyDict_SetItem", "int32")
dict_delete = c_function("PyDict_DelItem", "int32")
dict_keys = c_function("PyDict_Keys")
dict_size = c_function("PyDict_Size")
cell_get = c_function("PyCell_Get")
cell_set = c_function("PyCell_Set", "int32")
function_code = c_function("PyFunction_GetCode")
function_closure = c_function("PyFunction_GetClosure")
method_function = c_function("PyMethod_Function")
method_self = c_function("PyMethod_Self")
capsule_pointer = c_function("PyCapsule_GetPointer")
capsule_name = c_function("PyCapsule_GetName")
error_occurred = c_function("PyErr_Occurred")
clear_error = c_function("PyErr_Clear", "none")
fetch_error = c_function("PyErr_Fetch", "none")
normalise_error = c_function("PyErr_NormalizeException", "none")
set_traceback = c_function("PyException_SetTraceback", "int32")
took_interrupt = c_function("PyOS_InterruptOccurred", "int32")
thread_identity = c_function("PyThread_get_thread_ident")
text_to_float = c_function("PyOS_string_to_double", "float")
float_to_text = c_function("PyOS_double_to_string")
free_text = c_function("PyMem_Free", "none")

calloc = c_function("calloc")
realloc = c_function("realloc")
free = c_function("free", "none")
memmove = c_function("memmove")
memset = c_function("memset")
setjmp = c_function("_setjmp", "int32")
longjmp = c_function("_longjmp", "none")
clock_gettime = c_function("clock_gettime", "int32")


def _numpy_function(capsule: object, number: int) -> int:
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    table = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, None)
    return ctypes.c_int64.from_address(table + WORD * number).value


# NumPy's C API is a table, whose numbering does not change.
_CORE = vars(np._core._multiarray_umath)  # type: ignore[attr-defined]
new_scalar = c_function("PyArray_Scalar", at=_numpy_function(_CORE["_ARRAY_API"], 60))
new_array = c_function("PyArray_NewFromDescr", at=_numpy_function(_CORE["_ARRAY_API"], 94))
set_base = c_function("PyArray_SetBaseObject", "int32", _numpy_function(_CORE["_ARRAY_API"], 282))
take_flags = c_function("PyUFunc_getfperr", "int32", _numpy_function(_CORE["_UFUNC_API"], 28))
