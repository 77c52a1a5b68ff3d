"""The parts of a snapshot that are too large for its JSON, as members of the ZIP file."""

import hashlib
import io
import math
import warnings
import zipfile
import zlib
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from synapshot.libraries.plots import Figure
from synapshot.project.recorded import HEADER
from synapshot.snapshots import bundles, compact, encoding
from synapshot.snapshots.encoding import Json, texts, typed
from synapshot.snapshots.model import MAX_BYTES, MAX_VALUES, Effects, Files, Frozen
from synapshot.snapshots.nodes import Array, Ref

Buffer = bytes | memoryview
_LARGE = 2**22
_PICTURE = b"(a figure)\n"  # in place of the bytes of a file that holds one


class Writer:
    def __init__(self, inline: int = _LARGE) -> None:
        """Text that is shorter than `inline` stays in the JSON."""
        self.inline = inline
        self.members: dict[bytes, tuple[str, list[Buffer]]] = {}
        self.has_bundles = False

    def member(self, suffix: str, *pieces: Buffer) -> str:
        digest = hashlib.sha256()
        for piece in pieces:
            digest.update(piece)
        entry = (f"{len(self.members)}.{suffix}", list(pieces))
        return self.members.setdefault(digest.digest(), entry)[0]

    def array(self, array: NDArray[Any]) -> str:
        """A large one is not copied."""
        array, stream = np.asarray(array, order="C"), io.BytesIO()
        if array.nbytes < _LARGE or array.dtype.kind not in "biufc":
            npy.write_array(stream, array, allow_pickle=False)
            return self.member("npy", stream.getvalue())
        npy.write_array_header_1_0(stream, npy.header_data_from_array_1_0(array))
        return self.member("npy", stream.getvalue(), array.reshape(-1).view(np.uint8).data)

    def table(self, frozen: Frozen) -> Json:
        return {
            "roots": {root: encoding.encode(value) for root, value in frozen.roots.items()},
            "nodes": [encoding.encode_node(node) for node in frozen.nodes],
            "arrays": [self.array(array) for array in frozen.arrays],
        }

    def save(self, stream: IO[bytes], header: bytes) -> None:
        members: list[tuple[str, list[Buffer]]] = [(HEADER, [header]), *self.members.values()]
        with zipfile.ZipFile(stream, "w") as archive:
            for name, pieces in members:
                entry = zipfile.ZipInfo(name)  # dated 1980, so the bytes do not depend on the day
                entry.create_system = 3
                size = sum(map(len, pieces))
                if size < _LARGE or _is_compressible(pieces[-1]):
                    effort = 6 if size < _LARGE // 8 else 1
                    archive.writestr(entry, b"".join(pieces), zipfile.ZIP_DEFLATED, effort)
                else:
                    with archive.open(entry, "w") as member:
                        member.writelines(pieces)

    @property
    def nbytes(self) -> int:
        return sum(len(piece) for _, pieces in self.members.values() for piece in pieces)

    def files(self, files: Files) -> Json:
        return {name: data if data is None else self.content(data) for name, data in files.items()}

    def content(self, data: bytes) -> Json:
        if (
            len(data) < self.inline
            and b"\0" not in data
            and (text := data.decode(errors="ignore")).encode() == data
        ):
            return text
        self.has_bundles |= data.startswith(bundles.START)
        return {"member": self.member("bin", data)}

    def effects(self, effects: Effects) -> Json:
        return {
            "printed": self.files(effects.printed),
            "files": self.files({**effects.files, **dict.fromkeys(effects.pictures, _PICTURE)}),
            "unseen": effects.unseen,
            "figures": None if effects.figures is None else self.files(effects.figures),
        }


class Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.arrays: dict[str, NDArray[Any]] = {}

    def table(self, entry: Json) -> Frozen:
        for name in entry["arrays"]:
            if name not in self.arrays:
                with self.archive.open(name) as stream:
                    self.arrays[name] = _array(stream, self.archive.getinfo(name).file_size)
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
        if isinstance(entry, str):
            return entry.encode()
        data = self.archive.read(typed(str, entry["member"]))
        if data.startswith(bundles.START):
            bundles.unpack(data)  # so that damage shows now
        return data

    def effects(self, entry: Json) -> Effects:
        printed, figures = (
            None if each is None else {name: self.content(data) for name, data in each.items()}
            for each in (entry["printed"], entry.get("figures"))
        )
        if not all(isinstance(bundles.unpack(one), Figure) for one in (figures or {}).values()):
            raise ValueError("a figure is not one")
        files, unseen = self.files(entry["files"]), tuple(texts(entry["unseen"]))
        return Effects(typed(dict, printed), files, unseen, figures)


def _is_compressible(data: Buffer) -> bool:
    """Random floats shrink by a twentieth, which takes ten times as long as writing them."""
    sample = b"".join(data[start : start + 2**14] for start in range(0, len(data), len(data) // 16))
    return len(zlib.compress(sample, 1)) < 0.8 * len(sample)


def _array(stream: IO[bytes], size: int) -> NDArray[Any]:
    """Check the header against the bytes that are there before any memory is set aside."""
    with warnings.catch_warnings(action="ignore"):
        is_first = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    count = math.prod(shape)
    if count * dtype.itemsize != size - stream.tell() or count > MAX_BYTES:
        raise ValueError(f"an array claims shape {shape}, but has {size:,} bytes")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _validate(frozen: Frozen) -> None:
    values = list(frozen.roots.values())
    for node in frozen.nodes:
        if isinstance(node, Array):
            if node.array not in range(len(frozen.arrays)):
                raise ValueError("an array is missing")
            compact.through(frozen.arrays[node.array], node.window)
        values += node.values
    if len(values) > MAX_VALUES:
        raise ValueError(f"it holds more than the limit of {MAX_VALUES:,} values")
    if max((value.index for value in values if type(value) is Ref), default=-1) >= len(
        frozen.nodes
    ):
        raise ValueError("a value is missing")
