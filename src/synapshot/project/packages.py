"""Installed packages that count as the user's code."""

import contextlib
import importlib.util
import sys
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.files import write_atomically

_RECORDED = Path("characterization", "packages.txt")
_HEAD = "# Installed packages that `synapshot record --unit` has taken as your code.\n"


def locate(name: str) -> Path:
    """The package's folder, or the module's file. Nothing is imported."""
    top, *below = name.split(".")
    if top in sys.stdlib_module_names or top in ("numpy", "synapshot"):
        raise UsageError(
            f"`{top}` is loaded before your program starts, so it cannot count as your code. "
            "Record the function of yours that calls it."
        )
    spec = None
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(top) if top.isidentifier() else None
    places = [*(spec.submodule_search_locations or [spec.origin or ""])] if spec else []
    for place in (Path(place, *below) for place in places):
        for path in (place, place.with_name(place.name + ".py")):
            if path.is_dir() or (path.is_file() and path.suffix == ".py"):
                return path.resolve()
    raise UsageError(f"no installed package `{name}` with Python source")


def home(name: str, path: Path) -> Path:
    """The folder from which it is imported."""
    return path.parents[name.count(".")]


def recorded(root: Path) -> dict[str, Path]:
    found = {}
    for name in listed(root):
        with contextlib.suppress(UsageError):  # its snapshots fail, and the others still run
            found[name] = locate(name)
    return found


def remember(root: Path, name: str) -> None:
    if name not in (names := listed(root)):
        text = _HEAD + "".join(f"{one}\n" for one in sorted([*names, name]))
        write_atomically(root / _RECORDED, text.encode())


def listed(root: Path) -> list[str]:
    with contextlib.suppress(OSError):
        lines = (root / _RECORDED).read_text("utf-8-sig", "replace").splitlines()
        return [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    return []
