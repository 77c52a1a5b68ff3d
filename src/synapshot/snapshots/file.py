"""One call's snapshot as a file."""

import functools
import io
from pathlib import Path
from typing import IO

from synapshot.files import write_atomically
from synapshot.garbage import uncollected
from synapshot.project.limits import Limit
from synapshot.project.recorded import Header, header_of
from synapshot.snapshots import archive
from synapshot.snapshots.encoding import Json, texts, typed
from synapshot.snapshots.members import Reader, Writer
from synapshot.snapshots.model import Context, Outcome, Snapshot

_EARLIER = 2  # the format that holds all but figures and stretches, and that earlier releases read


def write(path: Path, snapshot: Snapshot, root: Path) -> None:
    """To a place from which it is yet to be stored."""
    write_atomically(path, functools.partial(_save, snapshot, root), durable=False)


def to_bytes(snapshot: Snapshot, root: Path) -> bytes:
    _save(snapshot, root, stream := io.BytesIO())
    return stream.getvalue()


@uncollected()
def _save(snapshot: Snapshot, root: Path, stream: IO[bytes]) -> None:
    writer, outcome, context = Writer(), snapshot.outcome, snapshot.context
    header = {"format": 0, **vars(snapshot), "before": writer.table(snapshot.before)}
    header["outcome"] = vars(outcome) | {
        "after": writer.table(outcome.after),
        "effects": outcome.effects and writer.effects(outcome.effects),
    }
    header["context"] = context and vars(context) | {
        "files": writer.files(context.files),
        "echoes": context.echoes and [writer.effects(echo) for echo in context.echoes],
        "command": context.command and vars(context.command),
        "limits": [limit._asdict() for limit in context.limits],
    }
    if context and not context.limits:
        del header["context"]["limits"]
    header["format"] = archive.FORMAT if writer.has_bundles or snapshot.limits else _EARLIER
    archive.save(stream, header, writer, root)


def read_header(path: Path, root: Path) -> Header:
    try:
        status = path.stat()
    except OSError:
        return _read_header.__wrapped__(path, root, ())
    return _read_header(path, root, (status.st_ino, status.st_size, status.st_ctime_ns))


@functools.lru_cache(1024)
def _read_header(path: Path, root: Path, version: tuple[int, ...]) -> Header:
    with archive.opened(path, root) as (_, header):
        return header_of(header, root)


def read(path: Path, root: Path) -> Snapshot:
    with archive.opened(path, root) as (reader, header):
        ended = header["outcome"]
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
        command=archive.command_of(entry["command"]) if entry.get("command") else None,
        limits=tuple(map(_limit, entry.get("limits", []))),
    )


def _limit(entry: Json) -> Limit:
    if typed(int, entry["turns"]) not in range(2**54):
        raise ValueError("a loop's limit is out of range")
    name = typed(str, entry["function"]), typed(int, entry["loop"])
    return Limit(*name, entry["turns"], tuple(texts(entry["results"])), typed(str, entry["place"]))
