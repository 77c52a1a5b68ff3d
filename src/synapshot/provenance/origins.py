"""What a port was made from. See "Fingerprints" in docs/snapshot-format.md.

A draft has a file that says so. A port that was written by hand stands for the code that its
snapshots were recorded from, and gets such a file when they are replaced.
"""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from synapshot.errors import UsageError
from synapshot.files import publish
from synapshot.project import recorded, remembering, syntax
from synapshot.project.imports import Imports
from synapshot.project.layout import Project
from synapshot.project.ports import backends_of, by_file, is_support, port_file
from synapshot.provenance import fingerprint
from synapshot.provenance.fingerprint import Fingerprint
from synapshot.provenance.outline import Entry
from synapshot.provenance.reach import Reach, Sources

_FORMAT = 1


class Port(NamedTuple):
    unit: str
    file: str  # the unit's, from the root
    backend: str


class Origin(NamedTuple):
    fingerprints: list[Fingerprint]
    digests: list[str]  # of whole files, from snapshots that have no fingerprint
    port: str = ""  # `code_digest`, when this was written
    draft: str = ""  # if `port` wrote that code, a digest of its text
    comments: Sequence[str] = ()  # those in that text


def path_of(project: Project, port: Port) -> Path:
    name = recorded.slug(by_file(port.unit, port.file))
    return project.refactored / port.backend / "_origins" / f"{name}.json"


def of(project: Project, port: Port) -> Origin:
    return read(path_of(project, port)) or of_snapshots(project, port)


def of_snapshots(project: Project, port: Port) -> Origin:
    fingerprints, digests = [], set()
    for _, header in snapshots(project, port):
        if one := fingerprint.from_json(header.fingerprint):
            fingerprints.append(one)
        elif header.code:
            digests.add(header.code)
    return Origin(fingerprint.merged(fingerprints), sorted(digests))


def fingerprints_in(project: Project, paths: list[Path]) -> list[Fingerprint]:
    headers = recorded.headers(paths, project.root)
    found = (fingerprint.from_json(header.fingerprint) for _, header in headers)
    return fingerprint.merged([one for one in found if one])


def snapshots(project: Project, port: Port) -> list[tuple[Path, recorded.Header]]:
    found = recorded.of_unit(project.snapshots, project.root, port.unit)
    return [(path, header) for path, header in found if header.file == port.file]


def read(path: Path) -> Origin | None:
    """None if there is no such file. A damaged one matches no code."""
    if not remembering.is_file(path):
        return None
    try:
        data = json.loads(remembering.content(path))
        found = [one for one in map(fingerprint.from_json, data["fingerprints"]) if one]
        digests = [str(digest) for digest in data["digests"]]
        rest = str(data["port"]), str(data["draft"]), [*map(str, data["comments"])]
        return Origin(found, digests or ["?"] * (not found), *rest)
    except (OSError, ValueError, LookupError, TypeError):
        return Origin([], ["?"])


def to_bytes(port: Port, origin: Origin) -> bytes:
    """With a line for each field of a fingerprint, so that git shows which one changed."""
    head = {"format": _FORMAT, "unit": port.unit, "file": port.file, **origin._asdict()}
    del head["fingerprints"]
    each = (
        ",\n  ".join(f'"{name}": {json.dumps(value)}' for name, value in one._asdict().items())
        for one in origin.fingerprints
    )
    listed = ",".join(f"\n {{{text}}}" for text in each)
    return f'{json.dumps(head)[:-1]},\n"fingerprints": [{listed}]}}\n'.encode()


def write(project: Project, port: Port, origin: Origin) -> None:
    publish({path_of(project, port): to_bytes(port, origin)}, project.scratch("staging"))


def pin(project: Project, unit: str, file: str, coming: list[Fingerprint]) -> None:
    """Before snapshots with these fingerprints are stored, which no port has been checked with."""
    for port in (Port(unit, file, backend) for backend in backends_of(project, unit, file)):
        if path_of(project, port).exists():
            continue
        origin = of_snapshots(project, port)
        known = [one._replace(kinds=[]) for one in origin.fingerprints]
        if all(one._replace(kinds=[]) in known for one in coming):
            continue
        if origin.fingerprints or origin.digests:
            write(project, port, origin._replace(port=code_digest(project, port)))


def drafted(project: Project, backend: str) -> list[Port]:
    """The ports that `port` wrote, by their origins."""
    found = []
    for path in sorted((project.refactored / backend / "_origins").glob("*.json")):
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            if (data := json.loads(path.read_bytes()))["draft"]:
                found.append(Port(str(data["unit"]), str(data["file"]), backend))
    return found


def is_early_draft(project: Project, port: Port, origin: Origin) -> bool:
    """One that an earlier release wrote. Nothing shows whether it has been edited since."""
    imports = (one for entry in _entries(project, port) for one in entry.imports)
    return not origin.fingerprints and any(is_support(one.module) for one in imports)


def code_digest(project: Project, port: Port) -> str:
    return syntax.digest(sorted(entry.digest for entry in _entries(project, port)))


def _entries(project: Project, port: Port) -> list[Entry]:
    """The port, and its helpers under refactored/."""
    if not (path := port_file(project, port.unit, port.backend, port.file)):
        raise UsageError(f"{port.backend} has no port of {port.unit}")
    own = project.shown(path)

    def is_included(file: str) -> bool:
        is_port = file == own or file.startswith("refactored/")
        return is_port and not is_support(file.replace("/", "."))

    name = port.unit.partition(":")[2]
    starts = [(own, name), (own, name.rpartition(".")[0] or name)]
    reach = Reach(Sources(project, is_included), [], starts, through_constants=True)
    return [*reach.code.values(), *reach.constants.values()]


def whole_digest(root: Path, file: Path) -> str:
    """What snapshots without a fingerprint know of the code."""
    return Imports(Project(root), linked=False).digest([file])
