"""The numbers and text in a pickle that a program wrote. Nothing that it names is run."""

import io
import pickle
from typing import Any

import numpy as np

from synapshot.libraries.adapter import Adapter


class _Inert:
    """Stands for any class or function, and keeps what it is given."""

    name = ""
    given: tuple[Any, ...]
    state: Any = None
    items: list[Any]

    def __new__(cls, *given: Any, **_: Any) -> "_Inert":
        made = super().__new__(cls)
        made.given, made.items = given, []
        return made

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        self.items.append((key, value))

    def append(self, item: Any) -> None:
        self.items.append(item)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type:
        return type(name, (_Inert,), {"name": name})

    def persistent_load(self, name: Any) -> Any:
        return name


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, set | frozenset):
        return sorted(map(_plain, value), key=repr)
    if not isinstance(value, _Inert):
        return value.name if isinstance(value, type) and issubclass(value, _Inert) else value
    match value.name, value.given, value.state:
        case "scalar", (dtype, bytes(data)), _:
            return _array(data, dtype, (), False)[()]
        case "_frombuffer", (data, dtype, shape, order, *_), _:
            return _array(data, dtype, shape, order == "F")
        case "_reconstruct", _, (_, shape, dtype, fortran, bytes(data)):
            return _array(data, dtype, shape, fortran)
    return {
        value.name: _plain(value.given),
        "state": _plain(value.state),
        "items": _plain(value.items),
    }


def _array(data: bytes, dtype: _Inert, shape: tuple[int, ...], fortran: bool) -> Any:
    values = np.frombuffer(data, np.dtype(dtype.given[0]).newbyteorder(dtype.state[1]))
    return values.reshape(shape, order="F" if fortran else "C")


def _read(data: bytes) -> object:
    if data[:1] != b"\x80" or data[-1:] != b".":
        return None
    stream, found = io.BytesIO(data), []
    while stream.tell() < len(data):
        found.append(_plain(_Unpickler(stream).load()))
    return found if len(found) > 1 else {"": found[0]}


ADAPTER = Adapter("pickle", read=_read)
