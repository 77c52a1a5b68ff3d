"""One snapshot as one ZIP file: `snapshot.json`, and a `.npy` member for each distinct array."""

import hashlib
import io
import json
import math
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from synapshot.errors import UsageError
from synapshot.snapshots import encoding
from synapshot.snapshots.model import MAX_BYTES, MAX_VALUES, Frozen, Outcome, Snapshot
from synapshot.snapshots.nodes import Array, Ref
from synapshot.snapshots.thaw import DAMAGE

FORMAT = 1
_HEADER = "snapshot.json"
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError, TokenError)


def to_bytes(snapshot: Snapshot) -> bytes:
    members: dict[bytes, tuple[str, bytes]] = {}

    def member(array: NDArray[Any]) -> str:
        stream = io.BytesIO()
        npy.write_array(stream, np.asarray(array, order="C"), allow_pickle=False)
        data = stream.getvalue()
        return members.setdefault(hashlib.sha256(data).digest(), (f"{len(members)}.npy", data))[0]

    def table(frozen: Frozen) -> dict[str, Any]:
        return {
            "roots": {root: encoding.encode(value) for root, value in frozen.roots.items()},
            "nodes": [encoding.encode_node(node) for node in frozen.nodes],
            "arrays": [member(array) for array in frozen.arrays],
        }

    header = {"format": FORMAT, **vars(snapshot), "before": table(snapshot.before)}
    header["outcome"] = {**vars(snapshot.outcome), "after": table(snapshot.outcome.after)}
    text = json.dumps(header, allow_nan=False, separators=(",", ":"))
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in [(_HEADER, text.encode()), *members.values()]:
            entry = zipfile.ZipInfo(name)  # dated 1980, so that the bytes do not depend on the day
            entry.create_system = 3
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, 6 if len(data) < 2**22 else 1)
    return stream.getvalue()


def read_unit(path: Path) -> str:
    """The unit that a snapshot is of, without reading its arrays."""
    with _opened(path) as (_, header):
        return str(header["unit"])


def read(path: Path) -> Snapshot:
    with _opened(path) as (archive, header):
        loaded: dict[str, NDArray[Any]] = {}

        def table(entry: dict[str, Any]) -> Frozen:
            for name in entry["arrays"]:
                if name not in loaded:
                    loaded[name] = _array(archive.read(name))
            frozen = Frozen(
                {root: encoding.decode(value) for root, value in entry["roots"].items()},
                [encoding.decode_node(node) for node in entry["nodes"]],
                [loaded[name] for name in entry["arrays"]],
            )
            _validate(frozen)
            return frozen

        outcome = Outcome(**{**header["outcome"], "after": table(header["outcome"]["after"])})
        del header["format"]
        snapshot = Snapshot(**{**header, "before": table(header["before"]), "outcome": outcome})
        texts = [*snapshot.paths, *snapshot.scripts, *snapshot.positional, outcome.raises or ""]
        if not all(isinstance(text, str) for text in texts):
            raise ValueError("a name is not text")
        if {f"argument:{name}" for name in snapshot.positional} - snapshot.before.roots.keys():
            raise ValueError("an argument is missing")
        if snapshot.random.keys() != outcome.random.keys():
            raise ValueError("a random state is missing")
        return snapshot


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    try:
        with path.open("rb") as stream:
            if stream.read(24).startswith(b"version https://git-lfs"):
                raise UsageError(f"{path} is a Git LFS pointer. Fetch it with `git lfs pull`.")
            with zipfile.ZipFile(stream) as archive:
                # The slack is for array headers and the JSON.
                if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES * 1.5:
                    raise ValueError(f"it claims more than the limit of {MAX_BYTES >> 20} MiB")
                header = json.loads(archive.read(_HEADER))
                if header["format"] > FORMAT:
                    raise UsageError(
                        f"{path} has format version {header['format']}, and this synapshot "
                        f"reads up to version {FORMAT}. Upgrade synapshot."
                    )
                if header["format"] != FORMAT or ":" not in header["unit"].strip(":"):
                    raise ValueError("its header is not a snapshot's")
                yield archive, header
    except (OSError, *_UNREADABLE, *DAMAGE) as error:
        raise UsageError(
            f"{path} is damaged or cut short ({error}). "
            "Restore it from version control, or delete it and record again."
        ) from None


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
        values += node.values
    if len(values) > MAX_VALUES:
        raise ValueError(f"it holds more than the limit of {MAX_VALUES:,} values")
    if any(isinstance(value, Ref) and value.index >= len(frozen.nodes) for value in values):
        raise ValueError("a value is missing")
