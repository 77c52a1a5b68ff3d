"""Scalars as strict JSON, bit for bit."""

import math
import struct
from typing import Any

import numpy as np

from synapshot.snapshots.model import Value

NOT_SCALAR = object()


def encode(value: Any) -> Value:
    kind = type(value)
    if value is None or kind is bool or kind is str:
        return value
    if kind is int:
        return value if abs(value) < 2**63 else {"int": hex(value)}
    if kind is float:
        return value if math.isfinite(value) else {"float": struct.pack(">d", value).hex()}
    if kind is complex:
        return {"complex": struct.pack(">dd", value.real, value.imag).hex()}
    if kind is bytes:
        return {"bytes": value.hex()}
    if kind is np.str_:
        return str(value)
    if isinstance(value, np.generic) and value.dtype.kind in "biufcmM":
        return {"numpy": value.dtype.str, "hex": value.tobytes().hex()}
    return NOT_SCALAR


def decode(value: Value) -> Any:
    match value:
        case {"int": text}:
            return int(text, 16)
        case {"float": text}:
            return struct.unpack(">d", bytes.fromhex(text))[0]
        case {"complex": text}:
            return complex(*struct.unpack(">dd", bytes.fromhex(text)))
        case {"bytes": text}:
            return bytes.fromhex(text)
        case {"numpy": str(dtype), "hex": text}:
            return np.frombuffer(bytes.fromhex(text), dtype)[0]
        case None | bool() | int() | float() | str():
            return value
    raise ValueError("unknown kind of scalar")
