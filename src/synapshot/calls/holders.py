"""Which parts of a call's state something else still holds, judged by their reference counts.

A port may update the others in place, or replace them, as it likes. Nobody can tell.
"""

import sys
from collections import Counter
from typing import Any

import numpy as np

from synapshot.comparing.walk import entries
from synapshot.garbage import uncollected
from synapshot.loading.loader import Loader
from synapshot.snapshots.freeze import survey
from synapshot.snapshots.model import Frozen
from synapshot.snapshots.nodes import Array, Cell, Instance, Masked, Parts, Ref


@uncollected()
def held_elsewhere(roots: dict[str, Any], loader: Loader) -> dict[str, Any]:
    """More roots, named `held:PLACE`. The caller holds `roots`, and none of what is in them."""
    frozen, things = survey(roots, loader.names)
    ours = Counter(
        id(things[v.index]) for n in frozen.nodes for v in n.values if isinstance(v, Ref)
    )
    ours.update(id(value) for root, value in roots.items() if root.startswith("global:"))
    ours.update(map(id, roots.values()))
    ours.update(id(value) for initial in loader.initial.values() for value in initial.values())
    ours.update(id(thing.base) for thing in things if isinstance(thing, np.ndarray))
    # An argument's other holders include the frames of this very call.
    passed = {id(value) for root, value in roots.items() if root.startswith("argument:")}
    pool = {id(thing): thing for thing in things}
    pool |= {
        id(t.base): t.base
        for t in things
        if isinstance(t, np.ndarray) and isinstance(t.base, np.ndarray)
    }
    order, pool[0] = [*map(id, things)], object()
    del things
    counts = {key: sys.getrefcount(pool[key]) for key in pool}
    held = {key for key, count in counts.items() if count - counts[0] > ours[key]}
    if held <= passed:
        return {}
    return {
        f"held:{place}": thing
        for index, place in _places(frozen).items()
        if (key := order[index]) not in passed
        and not held.isdisjoint((key, id(getattr(thing := pool[key], "base", None))))
    }


def _places(frozen: Frozen) -> dict[int, str]:
    """The shortest way to each array and mutable container."""
    todo = [
        (root.partition(":")[2].replace(":", "."), value) for root, value in frozen.roots.items()
    ]
    seen, found = set(), {}
    for place, value in todo:
        if isinstance(value, Ref) and value not in seen:
            seen.add(value)
            node = frozen.nodes[value.index]
            if (isinstance(node, Array) and not node.foreign) or (
                isinstance(node, Instance) and node.base in ("list", "dict", "set", "deque")
            ):
                found[value.index] = place
            if isinstance(node, Cell):
                todo += [(place, inner) for inner in node.items]
            elif not isinstance(node, Masked | Parts) and any(
                isinstance(v, Ref) for v in node.values
            ):
                steps = (
                    entries(frozen, node)
                    if node.keys
                    else {f"[{i}]": v for i, v in enumerate(node.items)}
                )
                steps |= {f".{name}": inner for name, inner in node.fields.items()}
                todo += [(place + step, inner) for step, inner in steps.items()]
    return found
