"""The parts of a snapshot that are too large for its JSON, as members of the ZIP file."""

import hashlib
import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from synapshot.snapshots import compact, encoding
from synapshot.snapshots.encoding import Json, texts, typed
from synapshot.snapshots.model import MAX_BYTES, MAX_VALUES, Effects, Files, Frozen
from synapshot.snapshots.nodes import Array, Ref

_INLINE = 2**22


class Writer:
    def __init__(self) -> None:
        self.members: dict[bytes, tuple[str, bytes]] = {}

    def member(self, data: bytes, suffix: str) -> str:
        entry = (f"{len(self.members)}.{suffix}", data)
        return self.members.setdefault(hashlib.sha256(data).digest(), entry)[0]

    def table(self, frozen: Frozen) -> Json:
        arrays = []
        for array in frozen.arrays:
            npy.write_array(
                stream := io.BytesIO(), np.asarray(array, order="C"), allow_pickle=False
            )
            arrays.append(self.member(stream.getvalue(), "npy"))
        return {
            "roots": {root: encoding.encode(value) for root, value in frozen.roots.items()},
            "nodes": [encoding.encode_node(node) for node in frozen.nodes],
            "arrays": arrays,
        }

    def files(self, files: Files) -> Json:
        return {name: data if data is None else self.content(data) for name, data in files.items()}

    def content(self, data: bytes) -> Json:
        if (
            len(data) < _INLINE
            and b"\0" not in data
            and (text := data.decode(errors="ignore")).encode() == data
        ):
            return text
        return {"member": self.member(data, "bin")}

    def effects(self, effects: Effects) -> Json:
        return {
            **vars(effects),
            "printed": self.files(effects.printed),
            "files": self.files(effects.files),
        }


class Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.arrays: dict[str, NDArray[Any]] = {}

    def table(self, entry: Json) -> Frozen:
        for name in entry["arrays"]:
            if name not in self.arrays:
                self.arrays[name] = _array(self.archive.read(name))
        frozen = Frozen(
            {root: encoding.decode(value) for root, value in entry["roots"].items()},
            [encoding.decode_node(node) for node in entry["nodes"]],
            [self.arrays[name] for name in entry["arrays"]],
        )
        _validate(frozen)
        return frozen

    def files(self, entry: Json) -> Files:
        # A replay writes these under a throw-away folder, which they must not leave.
        if any(
            not name.startswith("/") or ".." in name.split("/") or "\0" in name for name in entry
        ):
            raise ValueError("a file's path is not a full one")
        return {name: data if data is None else self.content(data) for name, data in entry.items()}

    def content(self, entry: Json) -> bytes:
        return (
            entry.encode()
            if isinstance(entry, str)
            else self.archive.read(typed(str, entry["member"]))
        )

    def effects(self, entry: Json) -> Effects:
        printed = {name: self.content(data) for name, data in entry["printed"].items()}
        return Effects(printed, self.files(entry["files"]), tuple(texts(entry["unseen"])))


def _array(data: bytes) -> NDArray[Any]:
    """Check the header against the bytes that are there before any memory is set aside."""
    stream = io.BytesIO(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
    if math.prod(shape) * dtype.itemsize != len(data) - stream.tell() or (
        math.prod(shape) > MAX_BYTES
    ):
        raise ValueError(f"an array claims shape {shape}, but has {len(data):,} bytes")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _validate(frozen: Frozen) -> None:
    values = list(frozen.roots.values())
    for node in frozen.nodes:
        if isinstance(node, Array) and node.array not in range(len(frozen.arrays)):
            raise ValueError("an array is missing")
        if isinstance(node, Array):
            compact.through(frozen.arrays[node.array], node.window)
        values += node.values
    if len(values) > MAX_VALUES:
        raise ValueError(f"it holds more than the limit of {MAX_VALUES:,} values")
    if any(isinstance(value, Ref) and value.index >= len(frozen.nodes) for value in values):
        raise ValueError("a value is missing")
