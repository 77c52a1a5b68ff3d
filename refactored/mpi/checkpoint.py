"""Checkpoints that any number of ranks can resume, in a folder that all of them can reach.

Each rank writes its own rows. Only when all have finished does `latest.json` point to them.
"""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from legacy.support.arrays import Floats
from legacy.support.program import BadInput
from refactored.mpi.world import RANK, WORLD

_CHUNK_BYTES = 2**26
Piece = tuple[str, range, Floats]  # an array's name, some of its rows, and their values


def save(folder: Path, facts: dict[str, Any], pieces: Iterable[Piece]) -> None:
    name = WORLD.bcast(f"state-{uuid.uuid4().hex[:8]}")
    (folder / name).mkdir(parents=True, exist_ok=True)
    written = []
    for number, (array, rows, values) in enumerate(pieces):
        with (folder / name / f"{RANK}-{number}.npy").open("wb") as stream:
            np.save(stream, np.ascontiguousarray(values))
            _flush(stream)
        written.append([array, rows.start, rows.stop, rows.step, f"{RANK}-{number}.npy"])
    _sync(folder / name)
    everything = WORLD.gather(written)
    if everything:
        index = {"facts": facts, "state": name, "pieces": [p for own in everything for p in own]}
        with (folder / "latest.partial").open("w") as text:
            json.dump(index, text)
            _flush(text)
        _sync(folder, folder.resolve().parent)
        os.replace(folder / "latest.partial", folder / "latest.json")
        _sync(folder)  # before the state that the old index names is gone
        for old in folder.glob("state-" + "[0-9a-f]" * 8):
            if old.name != name:
                shutil.rmtree(old)
    WORLD.Barrier()


def latest(folder: Path) -> bytes | None:
    return path.read_bytes() if (path := folder / "latest.json").exists() else None


class Checkpoint:
    def __init__(self, folder: Path, model: str, text: bytes | None = None) -> None:
        """`text` is the index, if another rank has read it."""
        try:
            index = json.loads((folder / "latest.json").read_bytes() if text is None else text)
            self.facts: dict[str, Any] = index["facts"]
            self.pieces = [
                (array, range(*rows), folder / index["state"] / file)
                for array, *rows, file in index["pieces"]
            ]
            if self.facts["model"] != model:
                raise ValueError(f"it holds a {self.facts['model']} model")
        except (ValueError, LookupError, TypeError) as error:
            raise BadInput(f"{folder} is not a {model} checkpoint: {error}") from None

    def fill(self, array: str, rows: range, target: Floats) -> None:
        """Read just these rows, a little at a time."""
        filled = 0
        for name, stored, path in self.pieces:
            _, here, there = np.intersect1d(rows, stored if name == array else [], True, True)
            for part in _chunks(len(here), target[:1].nbytes):
                try:
                    target[here[part]] = npy.open_memmap(path, "r")[there[part]]
                except (ValueError, IndexError, EOFError) as error:
                    raise BadInput(f"{path} is damaged: {error}") from None
            filled += len(here)
        if filled != len(rows):
            raise BadInput(f"the checkpoint lacks rows of `{array}`")


def _chunks(count: int, row_bytes: int) -> Iterator[slice]:
    step = max(1, _CHUNK_BYTES // max(1, row_bytes))
    return (slice(first, first + step) for first in range(0, count, step))


def _flush(stream: IO[bytes] | IO[str]) -> None:
    stream.flush()
    os.fsync(stream.fileno())


def _sync(*folders: Path) -> None:
    """A file that is on the disk is still lost in a crash, unless its name is too."""
    for folder in folders:
        with contextlib.suppress(OSError):  # some file systems cannot
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
