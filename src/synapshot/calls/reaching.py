"""The globals that one live call reaches, split by whether a snapshot can hold them."""

from dataclasses import dataclass
from typing import Any

from synapshot.errors import Unstorable
from synapshot.loading import ambient
from synapshot.loading.loader import Function, Loader
from synapshot.snapshots import nodes
from synapshot.snapshots.freeze import survey


@dataclass(frozen=True)
class Reached:
    reach: ambient.Reach
    variables: list[ambient.Variable]
    unstored: dict[str, str]  # by root, why. These are left as they are, as an open log is.
    has_arrays: bool


def globals_of(function: Function, roots: dict[str, Any], loader: Loader) -> Reached:
    """A global may hold more of the user's code, which may reach more globals."""
    code, has_arrays = _code_in(roots, loader)
    starts, known = {id(function): function} | code, dict[str, str | None]()
    while True:
        reach, size = ambient.reached_by(list(starts.values()), loader), len(starts)
        for variable in reach.variables:
            if variable.root not in known:
                known[variable.root] = why = _why_unstored(variable, loader)
                if not why:
                    code, has_more = _code_in({variable.root: variable.get()}, loader)
                    starts, has_arrays = starts | code, has_arrays or has_more
        if len(starts) == size:
            stored = [variable for variable in reach.variables if not known[variable.root]]
            unstored = {root: why for root, why in known.items() if why}
            return Reached(reach, stored, unstored, has_arrays)


def opaque(root: str, value: Any, loader: Loader) -> str | None:
    """Why the value itself cannot be stored."""
    frozen = survey({root: value}, loader.names)[0]
    node = frozen.node(frozen.roots[root])
    return _described(node) if isinstance(node, nodes.Opaque) else None


def _why_unstored(variable: ambient.Variable, loader: Loader) -> str | None:
    if (value := variable.get()) is ambient.MISSING:
        return None
    try:
        found = survey({variable.root: value}, loader.names)[0].nodes
    except Unstorable as error:
        return str(error)
    owner = variable.root.removeprefix("global:").rpartition(":")[0]
    # A replay's import makes it whole, which is better than a copy with gaps.
    is_imported = loader.initial.get(owner, {}).get(variable.name, ambient.MISSING) is value
    gaps = (node for node in found[: None if is_imported else 1] if isinstance(node, nodes.Opaque))
    return next(map(_described, gaps), None)


def _described(node: nodes.Opaque) -> str:
    return f"{node.place} is {node.name}, which cannot be stored"


def _code_in(roots: dict[str, Any], loader: Loader) -> tuple[dict[int, Any], bool]:
    """Also says whether there are arrays."""
    present = {root: value for root, value in roots.items() if value is not ambient.MISSING}
    frozen, things = survey(present, loader.names)
    code = [
        type(thing) if isinstance(node, nodes.Instance | nodes.Member) else thing
        for node, thing in zip(frozen.nodes, things, strict=True)
        if nodes.code_name(node)
    ]
    has_arrays = any(isinstance(node, nodes.Array) for node in frozen.nodes)
    return {id(thing): thing for thing in code}, has_arrays
