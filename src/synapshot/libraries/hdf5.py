"""h5py."""

import importlib
import io
import os
from collections.abc import Callable
from typing import Any

from synapshot.libraries.adapter import Adapter, Opener, Reroute


def _open(
    original: Callable[..., None],
    reroute: Reroute,
    file: Any,
    name: Any,
    mode: str = "r",
    *args: Any,
    **kwargs: Any,
) -> None:
    place = reroute(name, mode if mode in ("r", "w") else "r+")
    original(file, place, mode, *args, **kwargs)
    if isinstance(name, str | bytes | os.PathLike) and os.path.realpath(name) != place != name:
        for linked in _linked_files(file):  # HDF5 looks for them beside the copy
            reroute(os.path.join(os.path.dirname(os.fsdecode(name)), linked), "r+")


def _linked_files(file: Any) -> set[str]:
    h5py, found = importlib.import_module("h5py"), set[str]()

    def visit(name: bytes) -> None:
        if file.id.links.get_info(name).type == h5py.h5l.TYPE_EXTERNAL:
            found.add(os.fsdecode(file.id.links.get_val(name)[0]))

    file.id.links.visit(visit)
    return found


def _read(data: bytes) -> dict[str, object] | None:
    if not data.startswith(b"\x89HDF"):
        return None
    h5py, found = importlib.import_module("h5py"), dict[str, object]()

    def visit(name: str, item: Any) -> None:
        found[name] = item[()] if isinstance(item, h5py.Dataset) else "a group"
        found.update({f"{name}.{key}": value for key, value in item.attrs.items()})

    with h5py.File(io.BytesIO(data)) as file:
        visit("", file)
        file.visititems(visit)
    return found


ADAPTER = Adapter("h5py", openers=(Opener("File.__init__", _open),), read=_read)
