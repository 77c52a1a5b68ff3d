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

_SAMPLE, _CANDIDATES = 64, 32


def compare_outcomes(
    snapshot: Snapshot, actual: Outcome, tolerance: Tolerance, root: str
) -> list[Difference]:
    found = list(pair_up(snapshot, actual, tolerance, root))
    if all(isinstance(item, Pair) and is_same(item.expected, item.actual) for item in found):
        return []
    origins = Origins(snapshot.before, snapshot.outcome.after)
    judged = (
        compare_pair(i, tolerance, origins.of(i)) if isinstance(i, Pair) else i for i in found
    )
    return [difference for difference in judged if difference]


def compare_frozen(expected: Frozen, actual: Frozen, tolerance: Tolerance) -> list[Difference]:
    return judge_pairs(Walk(expected, actual, tolerance), tolerance)


def judge_pairs(found: Iterable[Pair | Difference], tolerance: Tolerance) -> list[Difference]:
    judged = (compare_pair(item, tolerance) if isinstance(item, Pair) else item for item in found)
    return [difference for difference in judged if difference]


def pair_up(snapshot: Snapshot, actual: Outcome, tolerance: Tolerance, root: str) -> Found:
    expected, context = snapshot.outcome, snapshot.context
    if expected.raises != actual.raises:
        wanted, got = expected.raises or "a result", actual.raises or "no exception"
        yield Difference("exception", f"expected {wanted}, got {got}")
        return
    if expected.raises and not context:  # format 1 holds no more
        return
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
