"""Writing files whole or not at all."""

import json
import os
import uuid
from pathlib import Path

from synapshot.errors import UsageError


def write_atomically(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Replace `path` in one step. `durable` also waits for the disk, to survive a power cut."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(data)
                if durable:
                    stream.flush()
                    os.fsync(stream.fileno())
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror or error}") from None


def write_json(path: Path, data: object) -> None:
    text = json.dumps(data, indent=1, allow_nan=False) + "\n"
    if path.exists() and not (path.is_file() or path.is_dir()):  # such as /dev/stdout
        path.write_text(text, encoding="utf-8")
    else:
        write_atomically(path, text.encode())
