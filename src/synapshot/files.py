"""Writing files whole or not at all."""

import contextlib
import os
from collections.abc import Callable, Mapping
from io import BufferedIOBase
from pathlib import Path
from typing import Any

from synapshot.errors import UsageError

Content = bytes | Path | Callable[[Any], object]  # or a file to copy, or a writer to a stream


def write_atomically(
    path: Path, data: Content, *, durable: bool = True, workshop: Path | None = None
) -> None:
    """Replace `path` in one step. A link to it stays a link, and its permissions stay.

    `durable` also waits for the disk, to survive a power cut. The unfinished file lies in the
    `workshop`, if there is one, so that a kill leaves nothing beside `path`.
    """
    try:
        real = Path(os.path.realpath(path))
        real.parent.mkdir(parents=True, exist_ok=True)
        partial = _partial(real, workshop)
        try:
            _write(partial, data, durable)
            with contextlib.suppress(FileNotFoundError):
                os.chmod(partial, real.stat().st_mode)
            os.replace(partial, real)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None


def publish(files: Mapping[Path, Content], workshop: Path) -> None:
    """Write files in their order. A folder that is new appears in one step, with all its files."""
    new_folders = {path: _outermost_missing(path.parent) for path in files}
    for path, data in files.items():
        folder = new_folders[path]
        if folder is None and path.is_file() and path.stat().st_nlink > 1:
            _overwrite(path, data)
        elif folder is None:
            write_atomically(path, data, workshop=workshop)
        elif not path.exists():
            inside = {other: files[other] for other in files if new_folders[other] == folder}
            _publish_folder(folder, inside, workshop)


def write_json(path: Path, data: object) -> None:
    import json

    write_text(path, json.dumps(data, indent=1, allow_nan=False) + "\n")


def write_text(path: Path, text: str) -> None:
    if path.exists() and not (path.is_file() or path.is_dir()):  # such as /dev/stdout
        path.write_text(text, encoding="utf-8")
    else:
        write_atomically(path, text.encode(errors="replace"))


def _publish_folder(folder: Path, files: Mapping[Path, Content], workshop: Path) -> None:
    import shutil

    partial = _partial(folder, workshop)
    try:
        for path, data in files.items():
            place = partial / path.relative_to(folder)
            place.parent.mkdir(parents=True, exist_ok=True)
            _write(place, data, durable=True)
        os.rename(partial, folder)
    except OSError as error:
        if not folder.is_dir():
            raise _cannot_write(folder, error) from None
        publish(files, workshop)  # another command has made the folder meanwhile
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _overwrite(path: Path, data: Content) -> None:
    """A file with several hard links cannot be replaced without parting it from the others."""
    try:
        with path.open("r+b") as stream:
            _put(stream, data)
            stream.truncate()
    except OSError as error:
        raise _cannot_write(path, error) from None


def _outermost_missing(folder: Path) -> Path | None:
    missing = [one for one in (folder, *folder.parents) if not one.exists()]
    return missing[-1] if missing else None


def _partial(path: Path, workshop: Path | None) -> Path:
    """A place from which a file can be renamed to `path`, which needs the same disk."""
    name = f".{os.urandom(16).hex()}.partial"
    if workshop and workshop.stat().st_dev == path.parent.stat().st_dev:
        return workshop / name
    return path.with_name(name)


def _put(stream: BufferedIOBase, data: Content) -> None:
    if isinstance(data, bytes):
        stream.write(data)
    elif isinstance(data, Path):
        with data.open("rb") as source:
            while piece := source.read(2**20):
                stream.write(piece)
    else:
        data(stream)


def _write(path: Path, data: Content, durable: bool) -> None:
    with path.open("wb") as stream:
        _put(stream, data)
        if durable:
            stream.flush()
            os.fsync(stream.fileno())


def _cannot_write(path: Path, error: OSError) -> UsageError:
    return UsageError(f"cannot write {path}: {error.strerror or error}")
