"""Whether a rounding error, or another seed, takes the legacy unit as far as a port has gone."""

import functools

import numpy as np

from synapshot.checking.statistical.varying import KEEPING_TIES, NUDGES, STEP, Side, Variation
from synapshot.checking.trials import Trials
from synapshot.comparing.arrays import sizes
from synapshot.comparing.differences import Cause, Difference
from synapshot.comparing.outcomes import compare_outcomes
from synapshot.comparing.rounding import typical_of
from synapshot.comparing.tolerance import Tolerance
from synapshot.errors import Unstorable

_TRIES = 3
_AMPLIFIED = 100  # times the nudge
_AS_MUCH = 30


def explained(
    failures: list[Difference], trials: Trials, tolerance: Tolerance, only: float | None = None
) -> tuple[Variation, list[Difference]] | None:
    """The nudge under which the unit is chaotic, and the failures that this accounts for.

    With `only`, just a nudge that breaks no tie is tried, at that size.
    """
    step = only or max(STEP, 4 * tolerance.bounds(32).epsilon)
    root = str(trials.swap.loader.project.root)
    for rung, nudge in enumerate([KEEPING_TIES] if only else NUDGES):
        moves: dict[str, float] = {}
        for seed in range(_TRIES):
            trial = trials.run(
                (step, nudge, seed),
                functools.partial(nudge.inputs, step=step, seed=seed),
                functools.partial(nudge.constants, trials, step, seed),
            )
            if trial and trial.outcome.raises == trials.snapshot.outcome.raises:
                for found in compare_outcomes(trials.snapshot, trial.outcome, tolerance, root):
                    moves[found.where] = max(moves.get(found.where, 0), _size(found))
        reached = [f for f in failures if 0 < _size(f) <= _AS_MUCH * moves.get(f.where, 0)]
        # Past the first nudge a tie may be broken, and a count that changes shows no chaos.
        chaotic = [f for f in reached if moves[f.where] > _AMPLIFIED * step]
        if any(not rung or np.isfinite(moves[f.where]) for f in chaotic):
            # What is off by less than this would pass unseen among the moved runs.
            large = [f for f in reached if f in chaotic or _size(f) > 8 * step]
            return Variation(nudge=nudge, step=step), large
    return None


def as_another_seed(failures: list[Difference], trials: Trials, tolerance: Tolerance) -> bool:
    """For a unit that seeds a generator of its own, whose position no snapshot holds."""
    side, root = Side(trials, None, Variation(salted=True), (0,)), trials.swap.loader.project.root
    try:
        found = compare_outcomes(trials.snapshot, side()[1], tolerance, str(root))
    except Unstorable:
        return False
    moves = {difference.where: _distance(difference) for difference in found}
    return side.has_seeded and any(0 < moves.get(f.where, 0) < 2 * _distance(f) for f in failures)


def _distance(found: Difference) -> float:
    if not _size(found) or not found.suspects:
        return float(bool(_size(found)))
    return found.suspects.count * float(np.minimum(found.suspects.error, 1e9).mean())


def _size(found: Difference) -> float:
    """Its largest error, as a share of that or a typical value. That of a count is infinite."""
    if not found.fails or found.cause in (Cause.UNCHANGED, Cause.STREAM) or found.is_of_kind:
        return 0.0
    if not (suspects := found.suspects) or not suspects.bounds:
        return np.inf
    scale = np.maximum(sizes(suspects.expected), typical_of(suspects.pair.expected) or 1.0)
    return float(np.nan_to_num(suspects.error / scale, nan=np.inf, posinf=np.inf).max(initial=0))
