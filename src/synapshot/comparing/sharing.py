"""Whether the same places share memory after both calls, so that a later write reaches the same."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

from synapshot.comparing.differences import Cause, Difference
from synapshot.comparing.walk import Match
from synapshot.snapshots import memory
from synapshot.snapshots.model import Frozen
from synapshot.snapshots.nodes import Array, Instance, Ref

_NEIGHBOURS = 16  # among the many columns of one matrix, each is held against so many others


def compare_sharing(
    expected: Frozen, actual: Frozen, matches: Iterable[Match]
) -> Iterator[Difference]:
    matches = list(matches)
    for first, second in _sharing(actual, [(m, m.actual) for m in matches]):
        if first.expected is None or second.expected is None:
            if "result" in (first.root, second.root) and not _is_inherited(
                expected, first.expected or second.expected
            ):
                yield _difference(
                    first, second, "shares memory with {}, which the next call reuses"
                )
        elif not _overlap(expected, first.expected, second.expected) and any(
            getattr(actual.node(match.actual), "writeable", True) for match in (first, second)
        ):
            yield _difference(
                first, second, "shares memory with {}. After the unit, they are apart"
            )
    for first, second in _sharing(expected, [(m, m.expected) for m in matches if m.expected]):
        # A new result or log entry may be a copy. Whoever passed an argument has it already.
        returns_argument = (
            first.root == "result"
            and second.root.startswith("argument:")
            and not second.steps
            and first.expected == second.expected
        )
        if (
            (_is_inherited(expected, first.expected) or all(map(_is_named_state, (first, second))))
            and not returns_argument
            and not _overlap(actual, first.actual, second.actual)
            and not any(
                getattr(actual.node(match.actual), "foreign", None) for match in (first, second)
            )
        ):
            yield _difference(first, second, "is apart from {}. After the unit, they share memory")


def _difference(first: Match, second: Match, problem: str) -> Difference:
    return Difference(first.place, problem.format(second.place), Cause.MEMORY)


def _is_named_state(match: Match) -> bool:
    return match.root != "result" and not match.steps.endswith(tuple(f"{n}]" for n in range(10)))


def _is_inherited(frozen: Frozen, value: Ref | None) -> bool:
    return isinstance(node := frozen.node(value), Array) and node.inherited


def _block(frozen: Frozen, value: Ref) -> Hashable:
    """None for what cannot be changed."""
    node = frozen.nodes[value.index]
    if isinstance(node, Array) and frozen.arrays[node.array].size:
        return node.layout.block if node.layout else value
    return (
        value
        if isinstance(node, Instance) and node.base in ("list", "dict", "set", "deque")
        else None
    )


def _sharing(frozen: Frozen, side: list[tuple[Match, Ref]]) -> Iterator[tuple[Match, Match]]:
    blocks: dict[Hashable, list[tuple[Match, Ref]]] = defaultdict(list)
    for match, value in side:
        blocks[_block(frozen, value)].append((match, value))
    blocks.pop(None, None)
    for members in blocks.values():
        for index, (first, one) in enumerate(members):
            for second, other in itertools.islice(members, index + 1, index + 1 + _NEIGHBOURS):
                if _overlap(frozen, one, other):
                    yield first, second


def _overlap(frozen: Frozen, one: Ref, other: Ref) -> bool:
    a, b = frozen.node(one), frozen.node(other)
    if one == other or not (
        isinstance(a, Array) and isinstance(b, Array) and a.layout and b.layout
    ):
        return one == other
    return a.layout.block == b.layout.block and memory.overlap(
        (frozen.arrays[a.array], a.layout), (frozen.arrays[b.array], b.layout)
    )
