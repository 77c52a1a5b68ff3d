"""What a stretch has left behind in its fork, as digests by name."""

import contextlib
import hashlib
import os
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from synapshot.drafting.live import fingerprints
from synapshot.drafting.live.sampling import DRAFTS
from synapshot.drafting.live.stretches import Ran
from synapshot.processes.disk import routing
from synapshot.processes.disk.overlay import Overlay


class Outcome(NamedTuple):
    turns: int  # or calls
    seconds: float
    digests: dict[str, str]
    taken: list[int]  # turns, by new kernels and by Python
    notices: list[str]


def differing(one: Outcome, other: Outcome) -> set[str]:
    names = one.digests.keys() | other.digests.keys()
    return {name for name in names if one.digests.get(name) != other.digests.get(name)}


def of_variables(ran: Ran, home: str, owns: Callable[[Any], bool]) -> dict[str, str]:
    """With those of all the user's modules. The place is in the module `home`."""

    def is_own(module: str) -> bool:
        return module in (home, "__mp_main__") or owns(_file_of(sys.modules.get(module)))

    found = dict(ran.values)
    for name, module in list(sys.modules.items()):
        is_ours = name.startswith(("refactored", "__mp_main__", DRAFTS))
        if type(module) is types.ModuleType and is_own(name) and not is_ours:
            dropped = ran.dropped if module is sys.modules[home] else ()
            for key, value in vars(module).items():
                if not key.startswith("__") and key not in dropped:
                    found[f"{name}.{key}".removeprefix("__main__.")] = value
    return fingerprints.of(found, is_own)


def _file_of(module: object) -> str | None:
    """Without waking a module that loads lazily."""
    return vars(module).get("__file__") if type(module) is types.ModuleType else None


def of_output(descriptors: list[int], overlay: Overlay) -> dict[str, str]:
    """Standard error is left out, since progress bars and warnings go there."""
    with contextlib.suppress(Exception):
        sys.stdout.flush()
    found = {}
    for descriptor in set(descriptors) - {2}:
        with contextlib.suppress(OSError):  # it has been closed
            data = os.pread(descriptor, os.fstat(descriptor).st_size, 0)
            found["printed output" if descriptor == 1 else f"file {descriptor}"] = data
    with routing.direct():
        for path in Path(overlay.upper).rglob("*"):
            if path.is_file():
                found[str(path).removeprefix(overlay.upper)] = path.read_bytes()
    return {name: hashlib.sha1(data).hexdigest() for name, data in found.items()}
