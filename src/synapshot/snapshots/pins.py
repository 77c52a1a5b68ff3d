"""A pinned result: all that one whole run printed, wrote and plotted, and what it began from."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from synapshot.project.layout import Project
from synapshot.project.recorded import SUFFIX, slug
from synapshot.project.targets import Target
from synapshot.snapshots import archive
from synapshot.snapshots.encoding import Json, typed
from synapshot.snapshots.members import Writer
from synapshot.snapshots.model import Command, Effects, Files

PREFIX = "result:"  # of the name that it goes by, in place of a unit's
_INLINE = 2**12  # bytes. Longer text is a member, and so is stored once for the echo too.


@dataclass(frozen=True)
class Pin:
    unit: str
    command: Command
    entropy: int
    hash_seed: str
    seeds: Mapping[int, int]  # those that came from the clock, by their order
    stdin: bytes
    windows: bool
    before: Files  # how the files that it changes stood
    effects: Effects
    echoes: tuple[Effects, ...]
    seconds: float
    modules: Mapping[str, str]  # the project's that it loaded, and their files
    code: Mapping[str, str]  # a digest of each file of code
    data: Mapping[str, str]  # and of each other file of the project that it read
    machine: str
    versions: Mapping[str, str]


def name_of(target: Target) -> str:
    return PREFIX + target.label


def path_of(project: Project, unit: str) -> Path:
    return project.pins / f"{slug(unit.removeprefix(PREFIX))}{SUFFIX}"


def to_bytes(pin: Pin, root: Path) -> bytes:
    writer = Writer(_INLINE)
    header = {"format": archive.FORMAT, "kind": "result", **vars(pin)}
    header |= {
        "command": vars(pin.command),
        "seeds": [[number, hex(seed)] for number, seed in pin.seeds.items()],
        "stdin": writer.content(pin.stdin),
        "before": writer.files(pin.before),
        "effects": writer.effects(pin.effects),
        "echoes": [writer.effects(echo) for echo in pin.echoes],
    }
    archive.save(stream := io.BytesIO(), header, writer, root)
    return stream.getvalue()


def is_pin(path: Path, root: Path) -> bool:
    with archive.opened(path, root) as (_, header):
        return bool(header.get("kind") == "result")


def read(path: Path, root: Path) -> Pin:
    with archive.opened(path, root) as (reader, header):
        return Pin(
            unit=typed(str, header["unit"]),
            command=archive.command_of(header["command"]),
            entropy=typed(int, header["entropy"]) % 2**32,
            hash_seed=str(int(header["hash_seed"]) % 2**32),
            seeds={typed(int, number): int(seed, 16) for number, seed in header["seeds"]},
            stdin=reader.content(header["stdin"]),
            windows=typed(bool, header["windows"]),
            before=reader.files(header["before"]),
            effects=reader.effects(header["effects"]),
            echoes=tuple(map(reader.effects, header["echoes"])),
            seconds=float(header["seconds"]),
            modules=_texts(header["modules"]),
            code=_texts(header["code"]),
            data=_texts(header["data"]),
            machine=typed(str, header["machine"]),
            versions=_texts(header["versions"]),
        )


def _texts(entry: Json) -> dict[str, str]:
    return {name: typed(str, text) for name, text in entry.items()}
