"""What the settings loosen for a backend, in words, since every report must show it."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from synapshot.project.layout import LEGACY, Project
from synapshot.project.settings import Declared


def described(entry: Declared) -> str:
    terms = [
        f"{key} {' '.join(value) if isinstance(value, list) else value}".removesuffix(" True")
        for key, value in entry._asdict().items()
        if key not in ("reason", "backend", "unit") and value not in (None, [], ())
    ]
    return f"{', '.join(terms)} ({entry.reason})"


def is_for(entry: Declared, backend: str) -> bool:
    """Only a declaration that names the legacy code loosens it."""
    return entry.backend == LEGACY if backend == LEGACY else fnmatchcase(backend, entry.backend)


def caveats(project: Project, backends: list[str], simulated: list[str]) -> Iterator[str]:
    for entry in project.settings.tolerances:
        if matched := [name for name in backends if is_for(entry, name)]:
            scope = ", ".join(matched) + ("" if entry.unit == "*" else f", {entry.unit}")
            yield f"declared for {scope}: {described(entry)}"
    if tensors := [name for name in backends if project.backend(name).returns_tensors]:
        yield f"declared for {', '.join(tensors)}: returns tensors"
    if simulated:
        yield f"simulated, not run on a device: {', '.join(simulated)}"
