"""One snapshot as one ZIP file: `snapshot.json`, and a member for each distinct array or file."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

from synapshot.errors import Unstorable, UsageError
from synapshot.project.recorded import HEADER, Header, header_of
from synapshot.snapshots.encoding import Json, texts, typed
from synapshot.snapshots.members import Reader, Writer
from synapshot.snapshots.model import MAX_BYTES, Context, Outcome, Snapshot
from synapshot.snapshots.thaw import DAMAGE

FORMAT = 2
_ROOT = r"\u0000root"  # stands for the project's folder, so that a clone elsewhere agrees
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError, TokenError)


def to_bytes(snapshot: Snapshot, root: Path) -> bytes:
    writer, outcome, context = Writer(), snapshot.outcome, snapshot.context
    header = {"format": FORMAT, **vars(snapshot), "before": writer.table(snapshot.before)}
    header["outcome"] = vars(outcome) | {
        "after": writer.table(outcome.after),
        "effects": outcome.effects and writer.effects(outcome.effects),
    }
    header["context"] = context and vars(context) | {
        "files": writer.files(context.files),
        "echoes": context.echoes and [writer.effects(echo) for echo in context.echoes],
    }
    text = json.dumps(header, allow_nan=False, separators=(",", ":"))
    if root != root.parent:
        text = re.sub(re.escape(_escaped(root)) + r"(?![\w.-])", lambda _: _ROOT, text)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in [(HEADER, text.encode()), *writer.members.values()]:
            entry = zipfile.ZipInfo(name)  # dated 1980, so that the bytes do not depend on the day
            entry.create_system = 3
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, 6 if len(data) < 2**22 else 1)
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES * 1.5:
            raise Unstorable("with the files that it writes, the call is too large to store")
    return stream.getvalue()


def read_header(path: Path, root: Path) -> Header:
    with _opened(path, root) as (_, header):
        return header_of(header, root)


def read(path: Path, root: Path) -> Snapshot:
    with _opened(path, root) as (archive, header):
        reader, ended = Reader(archive), header["outcome"]
        outcome = Outcome(
            reader.table(ended["after"]),
            ended["raises"] and typed(str, ended["raises"]),
            typed(dict, ended["random"]),
            bool(ended["result_is_input"]),
            reader.effects(ended["effects"]) if ended.get("effects") else None,
        )
        snapshot = Snapshot(
            header["unit"],
            texts(header["paths"]),
            texts(header["scripts"]),
            texts(header["positional"]),
            reader.table(header["before"]),
            typed(dict, header["random"]),
            outcome,
            _context(header["context"], reader) if header.get("context") else None,
        )
        if {f"argument:{name}" for name in snapshot.positional} - snapshot.before.roots.keys():
            raise ValueError("an argument is missing")
        if snapshot.random.keys() != outcome.random.keys():
            raise ValueError("a random state is missing")
        return snapshot


def _context(entry: Json, reader: Reader) -> Context:
    return Context(
        file=typed(str, entry["file"]),
        folder=next(iter(reader.files({entry["folder"]: None}))),
        files=reader.files(entry["files"]),
        machine=typed(str, entry["machine"]),
        code=typed(str, entry["code"]),
        echoes=None if entry["echoes"] is None else tuple(map(reader.effects, entry["echoes"])),
        constants=tuple(tuple(texts(steps)) for steps in entry["constants"] if steps),
        rebound=tuple(texts(entry["rebound"])),
        results_dropped=typed(bool, entry["results_dropped"]),
        program=typed(str, entry.get("program", "")),
        argv=tuple(texts(entry.get("argv", []))),
        modes={name: typed(dict, own) for name, own in entry.get("modes", {}).items()},
        remade=tuple(texts(entry.get("remade", []))),
        spent=tuple(texts(entry.get("spent", []))),
        fingerprint=entry.get("fingerprint"),
    )


def _escaped(root: Path) -> str:
    return json.dumps(str(root))[1:-1]


@contextmanager
def _opened(path: Path, root: Path) -> Iterator[tuple[zipfile.ZipFile, Json]]:
    try:
        with path.open("rb") as stream:
            if stream.read(24).startswith(b"version https://git-lfs"):
                raise UsageError(f"{path} is a Git LFS pointer. Fetch it with `git lfs pull`.")
            with zipfile.ZipFile(stream) as archive:
                # The slack is for array headers and the JSON.
                if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES * 1.5:
                    raise ValueError(f"it claims more than the limit of {MAX_BYTES >> 20} MiB")
                header = json.loads(text := archive.read(HEADER).decode())
                if header["format"] > FORMAT:
                    raise UsageError(
                        f"{path} has format version {header['format']}, and this synapshot "
                        f"reads up to version {FORMAT}. Upgrade synapshot."
                    )
                if header["format"] not in (1, FORMAT) or ":" not in header["unit"].strip(":"):
                    raise ValueError("its header is not a snapshot's")
                if header["format"] > 1 and _ROOT in text:
                    header = json.loads(text.replace(_ROOT, _escaped(root)))
                yield archive, header
    except (OSError, *_UNREADABLE, *DAMAGE) as error:
        raise UsageError(
            f"{path} is damaged or cut short ({error}). "
            "Restore it from version control, or delete it and record again."
        ) from None
