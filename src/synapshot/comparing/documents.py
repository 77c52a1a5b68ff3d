"""The contents of a file, as the arrays and texts that it holds."""

import contextlib
import numbers
from collections.abc import Iterator

import numpy as np

from synapshot.comparing.differences import Numbers
from synapshot.libraries import registry
from synapshot.snapshots import bundles
from synapshot.snapshots.bundles import ArraySummary, BytesSummary, TextSummary

Summary = ArraySummary | TextSummary | BytesSummary
Part = str | Numbers | bytes | Summary  # bytes, if its format is unknown
_DEEPEST = 60


def parts_of(data: bytes) -> dict[str, Part]:
    """By their steps from the file, such as `['weights']`."""
    if data.startswith(bundles.START):
        return bundles.unpack(data)
    return dict(_parts("", data, _DEEPEST))


def _parts(steps: str, value: object, depth: int) -> Iterator[tuple[str, Part]]:
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        value = value.tolist()
    if not depth:
        yield steps, "nested too deep to read"
    elif isinstance(value, bytes | bytearray):
        if (inner := _opened(bytes(value))) is None:
            yield steps, _unknown(bytes(value))
        else:
            yield from _parts(steps, inner, depth - 1)
    elif isinstance(value, list) and value and all(isinstance(item, float) for item in value):
        yield steps, np.array(value)
    elif isinstance(value, dict | list) and value:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _parts(f"{steps}[{key!r}]" if key != "" else steps, item, depth - 1)
    elif (
        isinstance(value, np.ndarray | np.generic | numbers.Number)
        and not np.asarray(value).dtype.hasobject
    ):
        yield steps, np.asarray(value)
    else:
        yield steps, str(value)


def _opened(data: bytes) -> object:
    for adapter in registry.adapters():
        with contextlib.suppress(Exception):  # it only looked like that format
            if (found := adapter.read(data)) is not None:
                return found
    return None


def _unknown(data: bytes) -> Part:
    if b"\0" not in data:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode()
    for dtype in map(np.dtype, ("f8", "f4")):  # as `tofile` and `memmap` write them
        if len(data) % dtype.itemsize == 0:
            with np.errstate(all="ignore"):
                size = abs(values := np.frombuffer(data, dtype))
                if ((size == 0) | ((size > 1e-30) & (size < 1e15))).all():
                    return values
    return data
