"""netCDF4, for the copies of a call in a real run, and for systems that allow no mounts."""

from collections.abc import Callable
from typing import Any

from synapshot.libraries.adapter import Adapter, Opener, Reroute


def _open(
    original: Callable[..., Any],
    reroute: Reroute,
    filename: Any,
    mode: str = "r",
    *args: Any,
    **kwargs: Any,
) -> Any:
    if "://" in str(filename):
        return original(filename, mode, *args, **kwargs)
    use = "r" if mode == "r" else "w" if mode == "w" and kwargs.get("clobber", True) else "r+"
    return original(reroute(filename, use), mode, *args, **kwargs)


ADAPTER = Adapter("netCDF4", openers=(Opener("Dataset", _open),))
