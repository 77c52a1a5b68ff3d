"""Comparing what two calls did: result, arguments, globals, random streams, memory and output."""

from collections.abc import Iterable

import numpy as np

from synapshot.comparing.arrays import compare_pair, errors, flat, is_same, sizes
from synapshot.comparing.differences import Cause, Difference, Numbers, Pair
from synapshot.comparing.effects import Outputs
from synapshot.comparing.sharing import compare_sharing
from synapshot.comparing.tolerance import Tolerance
from synapshot.comparing.walk import Found, Walk
from synapshot.libraries import streams
from synapshot.snapshots.model import Frozen, Outcome, Snapshot
from synapshot.snapshots.nodes import Ref

_SAMPLE, _CANDIDATES = 64, 32
_UNUSUAL = (complex, np.complexfloating, np.datetime64, np.timedelta64)


def compare_outcomes(
    snapshot: Snapshot, actual: Outcome, tolerance: Tolerance, root: str
) -> list[Difference]:
    is_copy = are_copies(snapshot.outcome.after, actual.after)
    found = list(pair_up(snapshot, actual, tolerance, root, with_values=not is_copy))
    if all(isinstance(item, Pair) and is_same(item.expected, item.actual) for item in found):
        return []
    origins = Origins(snapshot.before, snapshot.outcome.after)
    judged = (
        compare_pair(i, tolerance, origins.of(i)) if isinstance(i, Pair) else i for i in found
    )
    return [difference for difference in judged if difference]


def compare_frozen(expected: Frozen, actual: Frozen, tolerance: Tolerance) -> list[Difference]:
    if are_copies(expected, actual):
        return []
    return judge_pairs(Walk(expected, actual, tolerance), tolerance)


def are_copies(first: Frozen, second: Frozen) -> bool:
    """Bit for bit, which is far quicker to see than where two tables part."""
    if len(first.nodes) != len(second.nodes) or _subtleties(first) != _subtleties(second):
        return False
    is_equal = (first.roots, first.nodes) == (second.roots, second.nodes)
    return is_equal and all(map(is_same, first.arrays, second.arrays))


def _subtleties(frozen: Frozen) -> tuple[list[object], ...]:
    """What `==` passes over: types, the order of attributes, and the signs of zeros."""
    values = [*frozen.roots.values(), *(value for node in frozen.nodes for value in node.values)]
    names = [*frozen.roots, *(name for node in frozen.nodes for name in node.fields)]
    signed = [str(v) for v in values if type(v) is not Ref and (not v or isinstance(v, _UNUSUAL))]
    return [*map(type, values)], [*names], [*signed]


def has_changed(before: Frozen, after: Frozen) -> bool:
    """Whether a call has changed any of its inputs."""
    walk = Walk(before, after, Tolerance(tensors=True))
    return any(not isinstance(one, Pair) or not is_same(one.expected, one.actual) for one in walk)


def judge_pairs(found: Iterable[Pair | Difference], tolerance: Tolerance) -> list[Difference]:
    judged = (compare_pair(item, tolerance) if isinstance(item, Pair) else item for item in found)
    return [difference for difference in judged if difference]


def pair_up(
    snapshot: Snapshot, actual: Outcome, tolerance: Tolerance, root: str, with_values: bool = True
) -> Found:
    expected, context = snapshot.outcome, snapshot.context
    if expected.raises != actual.raises:
        wanted, got = expected.raises or "a result", actual.raises or "no exception"
        yield Difference("exception", f"expected {wanted}, got {got}", sides=(wanted, got))
        return
    if expected.raises and not context:  # format 1 holds no more
        return
    if with_values:
        yield from (walk := Walk(expected.after, actual.after, tolerance))
        yield from compare_sharing(expected.after, actual.after, walk.matches.values())
    for name in sorted(expected.random.keys() | actual.random.keys()):
        if name not in actual.random:
            problem = "the unit draws from it; this did not"
        elif name not in expected.random:
            if name not in streams.ALWAYS and not (context and name in context.modes):
                continue  # only the port uses that library
            problem = "the unit leaves it alone; this moved it"
        elif expected.random[name] != actual.random[name]:
            problem = "left at another position"
        else:
            continue
        yield Difference(f"random stream `{name}`", problem, Cause.STREAM)
    if context and expected.effects and actual.effects:
        bits = lowest_precision(snapshot.before, expected.after)
        yield from Outputs(
            expected.effects, tolerance, root, context.echoes or (), bits=bits
        ).against(actual.effects)
    elif actual.result_is_input and not expected.result_is_input:
        # Format 1 does not say whether the caller still holds that input.
        problem = "shares memory with an input, where the unit returns a new array"
        yield Difference("result", problem, Cause.MEMORY)


def lowest_precision(*tables: Frozen) -> int:
    dtypes = {array.dtype for table in tables for array in table.arrays if array.dtype.kind in "fc"}
    return min([64, *(np.finfo(dtype).bits for dtype in dtypes)])


class Origins:
    """The input that each output is an update of."""

    def __init__(self, before: Frozen, after: Frozen) -> None:
        self.inputs = [array for array in before.arrays if array.dtype.kind in "fc"]
        walk = Walk(before, after, Tolerance(tensors=True))
        self.by_place = {item.where: item.expected for item in walk if isinstance(item, Pair)}

    def of(self, pair: Pair) -> Numbers | None:
        expected = pair.expected
        if pair.is_output or not expected.size:
            return None
        if (known := self.by_place.get(pair.where)) is not None:
            return known if known.dtype == expected.dtype else None
        alike = [a for a in self.inputs if (a.shape, a.dtype) == (expected.shape, expected.dtype)]
        some = slice(0, None, max(1, expected.size // _SAMPLE))
        for array in alike[:_CANDIDATES]:  # as in `return w + rate * change`
            with np.errstate(all="ignore"):
                if (
                    np.median(
                        errors(sample := flat(expected)[some], flat(array)[some])
                        - 0.01 * sizes(sample)
                    )
                    < 0
                ):
                    return array
        return None
