"""Two flame graphs as one, and the baseline that keeps the first of them."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from synapshot.errors import UsageError

Nodes = list[dict[str, Any]]  # see `flame.tree`
Key = tuple[str, int | None, str]
_Stack = tuple[tuple[str, str], ...]
_KEPT = ("workload", "size", "backend", "command", "flame")


def tree(before: Nodes, after: Nodes) -> Nodes:
    """Each call is as wide as in the slower of the two, so that what has gone still shows."""
    old, new = _by_stack(before), _by_stack(after)
    stacks = sorted(old.keys() | new.keys())
    widths = {stack: max(old.get(stack, 0), new.get(stack, 0)) for stack in stacks}
    inside: dict[_Stack, float] = defaultdict(float)
    for stack in reversed(stacks):  # children first
        widths[stack] = max(widths[stack], inside[stack])
        inside[stack[:-1]] += widths[stack]
    index = {stack: number for number, stack in enumerate(stacks)}
    return [
        {
            "name": stack[-1][0],
            "whose": stack[-1][1],
            "parent": index.get(stack[:-1]),
            "seconds": widths[stack],
            "before": old.get(stack, 0.0),
            "after": new.get(stack, 0.0),
        }
        for stack in stacks
    ]


def by_function(nodes: Nodes) -> dict[str, tuple[float, float]]:
    """The time of each of the user's functions with its libraries, the largest change first."""
    owners: list[str] = []
    times: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for node in nodes:
        above = "" if node["parent"] is None else owners[node["parent"]]
        owners.append(node["name"] if node["whose"] == "own" or not above else above)
        for side, seconds in enumerate((node["before"], node["after"])):
            times[owners[-1]][side] += seconds
            times[above][side] -= seconds
    found = {name: (max(0, old), max(0, new)) for name, (old, new) in times.items() if name}
    return dict(sorted(found.items(), key=lambda item: -abs(item[1][1] - item[1][0])))


def key_of(profile: dict[str, Any]) -> Key:
    return profile["workload"], profile["size"], profile["backend"]


def as_baseline(profiles: list[dict[str, Any]]) -> dict[str, Any]:
    return {"format": 1, "profiles": [{name: p[name] for name in _KEPT} for p in profiles]}


def read_baseline(path: Path) -> dict[Key, Nodes]:
    try:
        found = {key_of(p): p["flame"] for p in json.loads(path.read_bytes())["profiles"]}
        for nodes in found.values():
            json.dumps(tree(nodes, nodes)[0], allow_nan=False)
    except OSError as error:
        raise UsageError(f"cannot read the baseline {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        advice = "Write one with `synapshot profile --save-baseline`."
        raise UsageError(f"{path} is not the baseline of a profile. {advice}") from None
    return found


def _by_stack(nodes: Nodes) -> dict[_Stack, float]:
    stacks: list[_Stack] = []
    for node in nodes:
        above = () if node["parent"] is None else stacks[node["parent"]]
        stacks.append((*above, (str(node["name"]), str(node["whose"]))))
    return {stack: float(node["seconds"]) for stack, node in zip(stacks, nodes, strict=True)}
