"""Dicts, arrays and objects that importing sets. They are code, so an edit must show."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

from synapshot.calls.capture import uncopied
from synapshot.comparing.outcomes import compare_frozen
from synapshot.comparing.tolerance import Tolerance
from synapshot.errors import Unstorable
from synapshot.loading import ambient
from synapshot.loading.ambient import MISSING
from synapshot.loading.loader import Loader
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import Frozen, Snapshot, label
from synapshot.snapshots.thaw import thaw

_DEEPEST = 4
_imported: dict[tuple[int, str], Frozen | None] = {}


def unchanged_since_import(snapshot: Snapshot, loader: Loader) -> tuple[tuple[str, ...], ...]:
    def search(steps: tuple[str, ...], recorded: Any, fresh: Any) -> Iterator[tuple[str, ...]]:
        if fresh is not MISSING and _agree(recorded, fresh, loader):
            yield steps
        elif type(recorded) is type(fresh) and len(steps) < _DEEPEST:
            for key, inner in _members(recorded).items():
                if isinstance(key, str):
                    yield from search((*steps, key), inner, _members(fresh).get(key, MISSING))

    roots = [root for root in snapshot.before.roots if root.startswith("global:")]
    values = thaw(snapshot.before, loader.names) if roots else {}
    return tuple(found for r in roots for found in search((r,), values[r], _as_imported(r, loader)))


def with_edits(snapshot: Snapshot, loader: Loader) -> tuple[Snapshot, tuple[str, ...]]:
    """The snapshot with today's constants as its inputs, and the places of those that changed."""
    if not snapshot.context or not snapshot.context.constants:
        return snapshot, ()
    values, edited = thaw(snapshot.before, loader.names), []
    for root, *keys in snapshot.context.constants:
        holder, key, fresh, steps = values, root, _as_imported(root, loader), ""
        for inner in keys:
            steps += f"[{inner!r}]" if isinstance(fresh, dict) else f".{inner}"
            holder, key, fresh = (
                _members(holder.get(key)),
                inner,
                _members(fresh).get(inner, MISSING),
            )
        if fresh is not MISSING and key in holder and not _agree(holder[key], fresh, loader, True):
            old, holder[key] = holder[key], fresh
            edited.append(label(root, steps))
            for other in [
                other
                for other, value in values.items()
                if value is old
                and other.startswith(("held:", "global:"))
                and not isinstance(old, int | float | str)
            ]:
                values[other] = fresh
                edited.append(label(other))
    if not edited:
        return snapshot, ()
    return dataclasses.replace(snapshot, before=freeze(values, loader.names)), tuple(edited)


def remember(snapshot: Snapshot, loader: Loader) -> None:
    """Before a replay writes into the snapshot's globals."""
    for root in snapshot.before.roots:
        if root.startswith("global:") and (key := (loader.generation, root)) not in _imported:
            owner, _, name = root.removeprefix("global:").rpartition(":")
            ambient.variable(root, loader.names)  # imports its module
            _imported[key] = None
            if name in (initial := loader.initial.get(owner, {})):
                with contextlib.suppress(Unstorable):
                    _imported[key] = freeze({root: initial[name]}, loader.names)


def _as_imported(root: str, loader: Loader) -> Any:
    frozen = _imported.get((loader.generation, root))
    return thaw(frozen, loader.names)[root] if frozen else MISSING


def _members(value: Any) -> dict[Any, Any]:
    plain = not callable(value) and type(value).__name__ != "module"
    return value if isinstance(value, dict) else getattr(value, "__dict__", {}) if plain else {}


def _agree(first: Any, second: Any, loader: Loader, roughly: bool = False) -> bool:
    """Another machine may compute a constant with other rounding, which is no edit."""
    one, other = (freeze({"result": value}, loader.names, uncopied) for value in (first, second))
    differences = compare_frozen(one, other, Tolerance())
    return not any(d.fails for d in differences) if roughly else not differences
