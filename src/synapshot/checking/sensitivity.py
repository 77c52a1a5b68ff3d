"""Whether floats that are outside their tolerance are within the legacy code's own rounding."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from synapshot.checking import disturbing
from synapshot.checking.trials import Trial, Trials
from synapshot.comparing import rounding
from synapshot.comparing.arrays import errors, flat, is_same, sizes
from synapshot.comparing.differences import Cause, Difference, Numbers, Pair, Suspects
from synapshot.comparing.outcomes import Origins, lowest_precision, pair_up
from synapshot.comparing.tolerance import Tolerance
from synapshot.processes.rounding import Direction, directed
from synapshot.snapshots.model import Frozen

Open = dict[str, Suspects]  # by place
Values = dict[str, Numbers]  # at the indices of those
_NEARBY = 5  # sets of other inputs
_BUDGET = 60.0  # seconds, after which no further kind of trial begins
# In rounding errors, as powers of two for float64 and for less. The small steps suit a unit that
# amplifies so much that the large ones leave the straight part of its response.
_NUDGES: list[tuple[int, int, disturbing.Reach]] = [
    (20, 10, "arrays"),
    (20, 10, "everything"),
    (20, 10, "inexact"),
    (10, 6, "inexact"),
    (20, 10, "arrays"),
    (10, 6, "inexact"),
]


@dataclass
class Weighed:
    failures: list[Difference]
    note: str = ""


class Sensitivity:
    def __init__(self, trials: Trials) -> None:
        self.trials, self.snapshot = trials, trials.snapshot
        self.bits = lowest_precision(self.snapshot.before, self.snapshot.outcome.after)

    @functools.cached_property
    def typical(self) -> float:
        return rounding.typical_size(self.snapshot.before, self.snapshot.outcome.after)

    def weigh(self, failures: list[Difference]) -> Weighed:
        """All of the failures are of floats."""
        first = {failure.where: failure.suspects for failure in failures if failure.suspects}
        left, deadline = first, perf_counter() + _BUDGET
        for estimate in self.estimates():
            more = estimate(left)
            left = {w: s.widened(more[w]) if w in more else s for w, s in left.items()}
            left = {where: suspects for where, suspects in left.items() if suspects.count}
            if not left or perf_counter() > deadline:
                break
        if not left:
            return Weighed([], self.note(first))
        kept = (f for f in failures if f.where in left)
        return Weighed(
            [
                f
                if left[f.where].count == first[f.where].count
                else replace(f, problem=left[f.where].describe(), suspects=left[f.where])
                for f in kept
            ]
        )

    def estimates(self) -> Iterator[Callable[[Open], Values]]:
        yield self.by_direction
        for seed, (wide, narrow, reach) in enumerate(_NUDGES):
            step = self.epsilon * 2.0 ** (
                wide if self.bits == 64 else narrow if self.bits == 32 else 4
            )
            yield functools.partial(self.by_slope, step, reach, seed)
        yield from (functools.partial(self.by_absorption, sign) for sign in (1, -1))
        yield self.by_precision

    @property
    def epsilon(self) -> float:
        return float(np.finfo(f"f{self.bits // 8}").eps)

    def rounded(self, direction: Direction) -> Trial | None:
        if (unit := self.snapshot.unit) not in _warmed and self.trials.small:
            _warmed.add(unit)  # what it imports or caches on first use must be rounded as usual
            self.trials.run()
        return self.trials.run(direction, during=functools.partial(directed, direction))

    def by_direction(self, left: Open) -> Values:
        up, down = (self.values(self.rounded(direction), left) for direction in ("up", "down"))
        if bool(up) != bool(down):  # one way led to another computation
            up, down = up or down, self.values(self.trials.run(), left)
        return {
            w: rounding.directed(left[w], up[w], down[w], self.typical)
            for w in up.keys() & down.keys()
        }

    def by_slope(self, step: float, reach: disturbing.Reach, seed: int, left: Open) -> Values:
        sides = []
        for signed in (step, -step):
            nudge = functools.partial(disturbing.nudged, step=signed, reach=reach, seed=seed)
            if (
                not (values := self.values(trial := self.trials.run((signed, seed), nudge), left))
                or not trial
            ):
                return {}
            origins = Origins(trial.before, trial.outcome.after)
            starts = {where: origins.of(suspects.pair) for where, suspects in left.items()}
            sides.append(
                (values, {w: flat(s)[left[w].indices] for w, s in starts.items() if s is not None})
            )
        (plus, raised), (minus, lowered) = sides
        moved = {where: raised[where] - lowered[where] for where in raised.keys() & lowered.keys()}
        return {
            w: rounding.slope(left[w], plus[w], minus[w], step, moved.get(w))
            for w in plus.keys() & minus.keys()
        }

    def by_absorption(self, sign: int, left: Open) -> Values:
        starts = Origins(self.snapshot.before, self.snapshot.outcome.after).by_place
        marked = {
            id(starts[w]): s for w, s in left.items() if w in starts and np.isfinite(s.error).all()
        }

        def mark(share: float, before: Frozen) -> Frozen:
            arrays = [array.copy() if id(array) in marked else array for array in before.arrays]
            for old, new in zip(before.arrays, arrays, strict=True):
                if (suspects := marked.get(id(old))) and new.dtype.kind in "fc":
                    new.flat[suspects.indices] += sign * share * suspects.error
            return replace(before, arrays=arrays)

        if not marked:
            return {}
        small, large = (
            self.values(self.trials.run(None, functools.partial(mark, share)), left)
            for share in rounding.MARKS
        )
        return {
            w: rounding.absorbed(left[w], small[w], large[w], sign, self.typical)
            for w in small.keys() & large.keys() & starts.keys()
        }

    def by_precision(self, left: Open) -> Values:
        plain, precise = self.precise(left)
        found, moved = {}, self.movement(left) if precise else {}
        for where in plain.keys() & precise.keys():
            suspects = left[where]
            found[where] = rounding.own_error(suspects, plain[where], precise[where], self.typical)
            # However many digits the legacy code loses, a port may keep them.
            right = errors(precise[where], suspects.actual) <= suspects.error / 100
            lost = errors(plain[where], suspects.expected) <= suspects.allowed
            is_unsteady = moved.get(where, np.zeros(1)) * 16 >= suspects.error
            if (right & lost & ~is_unsteady).any():
                is_unsteady = is_unsteady | self.loses_digits_nearby(where, left)
            lost &= is_unsteady
            # Lost digits do not come back, but a threshold flips both ways.
            for other in (own[where] for own in self.rounded_otherwise(left) if where in own):
                lost &= errors(precise[where], other) > suspects.allowed
            found[where] = np.where(right & lost, suspects.error, found[where])
        return found

    def loses_digits_nearby(self, where: str, left: Open) -> NDArray[np.bool_]:
        """Whether the legacy code is as wrong for other inputs, which is not so at a threshold.

        Some vector instructions ignore the rounding mode, so that `movement` shows nothing.
        """
        suspects, found = left[where], []
        for seed in range(_NEARBY):
            nudge = functools.partial(disturbing.nudged, step=2**-6, reach="inexact", seed=seed)
            plain = self.values(self.trials.run(("nearby", seed), nudge), left)
            widened = functools.partial(_precisely, nudge)
            precise = self.values(self.trials.run(("nearby precise", seed), widened), left)
            if where not in plain or where not in precise:
                return np.zeros(suspects.error.shape, bool)
            found.append(errors(precise[where], plain[where]))
        always = np.min(found, axis=0) > suspects.allowed
        return always & (np.max(found, axis=0) * 16 >= suspects.error)

    def precise(self, left: Open) -> tuple[Values, Values]:
        """Wider floats have no BLAS, so this is only for a quick call."""
        plain = self.trials.run() if self.trials.small else None
        if plain is None or plain.seconds > 1:
            return {}, {}
        return self.values(plain, left), self.values(
            self.trials.run("precise", disturbing.more_precise), left
        )

    def note(self, first: Open) -> str:
        """Said only of errors that show beside the values around them."""
        showing = {}
        for where, suspects in first.items():
            size = np.maximum(sizes(suspects.expected), rounding.typical_of(suspects.pair.expected))
            if suspects.bounds and (suspects.error > 10 * suspects.bounds.relative * size).any():
                showing[where] = suspects
        if not showing:
            return ""
        largest = max(float(suspects.error.max()) for suspects in showing.values())
        _, precise = self.precise(showing)
        if precise.keys() == showing.keys() and all(
            errors(precise[w], s.actual).max() < errors(precise[w], s.expected).max() / 8
            for w, s in showing.items()
        ):
            return f"the legacy code is the less accurate, by up to {largest:.1e}"
        return f"within the legacy code's own sensitivity to rounding, at up to {largest:.1e}"

    def movement(self, left: Open) -> Values:
        """How far each value goes when only the rounding changes. This excuses nothing."""
        plain, found = self.values(self.trials.run(), left), dict[str, Numbers]()
        for values in self.rounded_otherwise(left):
            for where in values.keys() & plain.keys():
                found[where] = np.maximum(found.get(where, 0), errors(plain[where], values[where]))
        return found

    def rounded_otherwise(self, left: Open) -> list[Values]:
        nudge = functools.partial(disturbing.nudged, step=2 * self.epsilon, reach="inexact", seed=0)
        trials = self.rounded("up"), self.rounded("down"), self.trials.run("ulp", nudge)
        return [self.values(trial, left) for trial in trials]

    def values(self, trial: Trial | None, left: Open) -> Values:
        """None of them, if a shape or a whole number shows that it was another computation."""
        found, root = {}, str(self.trials.swap.loader.project.root)
        for item in (
            pair_up(self.snapshot, trial.outcome, Tolerance(tensors=True), root) if trial else ()
        ):
            if not isinstance(item, Pair):
                if item.cause in (Cause.STRUCTURE, Cause.DTYPE, Cause.STREAM):
                    return {}
            elif item.expected.dtype.kind not in "fc":
                if not item.is_output and not is_same(item.expected, item.actual):
                    return {}
            elif (
                suspects := left.get(item.where)
            ) and item.actual.shape == suspects.pair.actual.shape:
                found[item.where] = flat(item.actual)[suspects.indices]
        return found


def _precisely(nudge: Callable[[Frozen], Frozen], frozen: Frozen) -> Frozen:
    return disturbing.more_precise(nudge(frozen))


_warmed: set[str] = set()
