"""Making a set as it was. The order of a loop through it depends on all that it has ever held,
so its table is put back byte for byte."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

_ENTRY, _SMALL = 16, 8  # the bytes of an entry, and the entries that lie in the set itself
_allocate = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t)(("PyMem_Malloc", ctypes.pythonapi))
_hold = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))


class _Body(ctypes.Structure):
    """Of `PySetObject`, between its head and its weak references."""

    _fields_ = (
        *((name, ctypes.c_ssize_t) for name in ("fill", "used", "mask", "table", "hash", "finger")),
        ("small_table", ctypes.c_byte * (_SMALL * _ENTRY)),
    )


def restorer(items: set[Any]) -> Callable[[], None]:
    address = id(items) + object.__basicsize__
    body = _Body.from_buffer_copy(_Body.from_address(address))
    size = object.__basicsize__ + ctypes.sizeof(body) + ctypes.sizeof(ctypes.c_void_p)
    if set.__basicsize__ != size or body.used != len(items):
        raise TypeError("sets have an unknown layout")
    is_small = body.table == address + _Body.small_table.offset
    table = b"" if is_small else ctypes.string_at(body.table, (body.mask + 1) * _ENTRY)
    return functools.partial(_restore, items, body, table, list(items))


def _restore(items: set[Any], body: _Body, table: bytes, members: list[Any]) -> None:
    if table:
        body.table = _allocate(len(table))
        ctypes.memmove(body.table, table, len(table))
    for member in members:
        _hold(member)
    items.clear()
    place = (_Body * 1).from_address(id(items) + object.__basicsize__)
    place[0] = body
