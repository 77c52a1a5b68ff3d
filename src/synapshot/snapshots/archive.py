"""The ZIP file of a snapshot or a pinned result: `snapshot.json`, and the members that it names."""

import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO

from synapshot.errors import Unstorable, UsageError
from synapshot.garbage import uncollected
from synapshot.project.layout import surroundings
from synapshot.project.recorded import HEADER
from synapshot.snapshots.encoding import Json, texts, typed
from synapshot.snapshots.members import Reader, Writer
from synapshot.snapshots.model import MAX_BYTES, Command
from synapshot.snapshots.thaw import DAMAGE

FORMAT = 3
_ROOT = r"\u0000root"  # stands for the project's folder, so that a clone elsewhere agrees
_ABOVE = r"\u0000above"  # and with a number, for a folder so far above it
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError, TokenError)
_MOST = MAX_BYTES * 1.5  # the slack is for array headers and the JSON


def save(stream: IO[bytes], header: Json, writer: Writer, root: Path) -> None:
    text = json.dumps(header, allow_nan=False, separators=(",", ":"), check_circular=False)
    text = _marked(text, root, _ROOT)
    if header["format"] > 2:
        for number, folder in enumerate(surroundings(root), 1):
            text = _marked(text, folder, f"{_ABOVE}{number}:")
    if len(text) + writer.nbytes > _MOST:
        raise Unstorable("with the files that it writes, the call is too large to store")
    writer.save(stream, text.encode())


@contextmanager
def opened(path: Path, root: Path) -> Iterator[tuple[Reader, Json]]:
    """Whatever goes wrong inside this is put down to damage."""
    try:
        with path.open("rb") as stream, uncollected():
            if stream.read(24).startswith(b"version https://git-lfs"):
                raise UsageError(f"{path} is a Git LFS pointer. Fetch it with `git lfs pull`.")
            with zipfile.ZipFile(stream) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > _MOST:
                    raise ValueError(f"it claims more than the limit of {MAX_BYTES >> 20} MiB")
                yield Reader(archive), _header(path, archive.read(HEADER).decode(), root)
    except (OSError, *_UNREADABLE, *DAMAGE) as error:
        raise UsageError(
            f"{path} is damaged or cut short ({error}). "
            "Restore it from version control, or delete it and record again."
        ) from None


def command_of(entry: Json) -> Command:
    words, folder = texts(entry["words"]), typed(str, entry["folder"])
    if not words:
        raise ValueError("its command is empty")
    workload, size = entry["workload"], entry["size"]
    return Command(words, folder, workload and typed(str, workload), size and typed(int, size))


def _header(path: Path, text: str, root: Path) -> Json:
    is_first = re.match(r'\{\s*"format":\s*1\b', text)  # which stored the folder as it was
    header = json.loads(text if is_first else _unmarked(text, root))
    if header["format"] > FORMAT:
        raise UsageError(
            f"{path} has format version {header['format']}, and this synapshot "
            f"reads up to version {FORMAT}. Upgrade synapshot."
        )
    if header["format"] not in range(1, FORMAT + 1) or ":" not in header["unit"].strip(":"):
        raise ValueError("its header is not a snapshot's")
    return header


def _marked(text: str, folder: Path, mark: str) -> str:
    if folder == folder.parent:
        return text
    return re.sub(re.escape(_escaped(folder)) + r"(?![\w.-])", lambda _: mark, text)


def _unmarked(text: str, root: Path) -> str:
    def above(found: re.Match[str]) -> str:
        folders = [root, *root.parents]
        return _escaped(folders[min(int(found[1]), len(folders) - 1)]).rstrip("/")

    return re.sub(re.escape(_ABOVE) + r"(\d+):", above, text.replace(_ROOT, _escaped(root)))


def _escaped(root: Path) -> str:
    return json.dumps(str(root))[1:-1]
