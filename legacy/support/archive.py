"""Saved models: `.npz` files that are written whole or not at all."""

import contextlib
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from legacy.support.program import BadInput


def save(path: Path, model: str, arrays: dict[str, Any]) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            np.savez(stream, model=model, **arrays)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def opened(path: Path, model: str) -> Iterator[Any]:
    """The file's arrays by name. One that is missing or malformed is reported as damage."""
    try:
        with path.open("rb") as stream:
            if not zipfile.is_zipfile(stream):
                raise ValueError("it is not a whole .npz file")
            stream.seek(0)
            arrays = np.load(stream, allow_pickle=False)
            if "model" not in arrays or arrays["model"] != model:
                raise ValueError("it holds something else")
            yield arrays
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise BadInput(f"{path} is not a saved {model} model: {error}") from None
