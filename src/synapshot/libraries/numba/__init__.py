"""Numba on the CPU. The modules beside this one import Numba, and are loaded only with it."""

import contextlib
import uuid
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from synapshot.libraries.adapter import Adapter, Frames, names


def cache_environment(folder: Path) -> dict[str, str]:
    with contextlib.suppress(metadata.PackageNotFoundError):
        if [int(part) for part in metadata.version("numba").split(".")[:2]] < [0, 62]:
            folder /= uuid.uuid4().hex  # it takes no locator, so start empty
    locator = f"{__name__}.cache.Locator"
    return {"NUMBA_CACHE_DIR": str(folder), "NUMBA_CACHE_LOCATOR_CLASSES": locator}


def stream_hint(sources: Iterable[bytes]) -> str | None:
    if any(b"numba" in source and b"random" in source for source in sources):
        return (
            "NumPy's seed does not reach Numba: compiled code has a random stream of its own. "
            "Draw the numbers outside it, and pass them in"
        )
    return None


def _on_host(value: Any) -> Any:
    if type(value).__module__.startswith("numba.typed"):
        return dict(value) if hasattr(type(value), "keys") else list(value)
    return None


ADAPTER = Adapter(
    "numba",
    optional=("numba",),
    device=True,
    frames=Frames(
        compiling=names("_compile_for_args compile_extra"), loading=names("load_overload")
    ),
    on_host=_on_host,
)
