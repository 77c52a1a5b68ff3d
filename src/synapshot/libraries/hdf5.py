"""h5py."""

import importlib
import io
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
    original(file, reroute(name, mode if mode in ("r", "w") else "r+"), mode, *args, **kwargs)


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
