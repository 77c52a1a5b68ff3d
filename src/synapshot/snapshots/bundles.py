"""Figures and summaries as bytes: a line of JSON, and then the arrays that it refers to."""

import dataclasses
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.libraries.plots import Artist, Figure

START = b"\0synapshot bundle\n"


@dataclass(frozen=True)
class ArraySummary:
    """See `comparing/summaries.py`."""

    keep: int
    shape: list[int]
    dtype: str
    sample: NDArray[Any]
    sums: NDArray[Any]
    digest: str


@dataclass(frozen=True)
class TextSummary:
    keep: int
    ends: str  # its first and last lines
    words: str  # a digest of all but its numbers
    columns: Mapping[str, "NDArray[Any] | ArraySummary"]  # its numbers, by where they stand


@dataclass(frozen=True)
class BytesSummary:
    size: int
    digest: str


_CLASSES = {k.__name__: k for k in (Artist, Figure, ArraySummary, TextSummary, BytesSummary)}


def pack(value: object) -> bytes:
    blobs: list[bytes] = []

    def encoded(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            blobs.append(item.tobytes())
            return {"array": np.lib.format.dtype_to_descr(item.dtype), "shape": item.shape}
        if isinstance(item, bytes):
            blobs.append(item)
            return {"bytes": len(item)}
        if dataclasses.is_dataclass(item):
            return {"class": type(item).__name__, "fields": [*map(encoded, vars(item).values())]}
        if isinstance(item, Mapping):
            return {"items": [[key, encoded(inner)] for key, inner in item.items()]}
        return [*map(encoded, item)] if isinstance(item, list) else item

    line = json.dumps(encoded(value), separators=(",", ":")).encode()
    return b"".join([START, line, b"\n", *blobs])


def unpack(data: bytes) -> Any:
    """Raises ValueError, TypeError or LookupError if it is damaged."""
    position = data.index(b"\n", len(START)) + 1

    def taken(count: int) -> memoryview:
        nonlocal position
        if not 0 <= count <= len(data) - position:
            raise ValueError("a figure or a summary is cut short")
        position += count
        return memoryview(data)[position - count : position]

    def decoded(item: Any) -> Any:
        match item:
            case {"array": description, "shape": shape}:
                dtype = np.lib.format.descr_to_dtype(description)
                blob = taken(math.prod(shape) * dtype.itemsize)
                return np.frombuffer(blob, dtype).reshape(shape)
            case {"bytes": count}:
                return bytes(taken(count))
            case {"class": name, "fields": fields}:
                return _CLASSES[name](*map(decoded, fields))
            case {"items": items}:
                return {key: decoded(inner) for key, inner in items}
            case list():
                return [*map(decoded, item)]
        return item

    return decoded(json.loads(data[len(START) : position]))
