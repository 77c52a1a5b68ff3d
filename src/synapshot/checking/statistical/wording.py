"""What is said of a port that has been judged by distribution."""

import math

from synapshot.checking.statistical.varying import Variation
from synapshot.checking.verdicts import CONSISTENT, INCONCLUSIVE, Verdict
from synapshot.comparing.statistics.evidence import (
    COARSE,
    REPEATS,
    Contrast,
    Evidence,
    Resolution,
)

STEADY = "this does not vary with the seed or with rounding, so the usual rules hold for it"
CLOCKED = "the distribution of what it prints and writes, which the legacy code does not repeat"
UNSEEDED = "whether the legacy unit still draws as it did: it makes a generator with no seed"
_SHOWN = 3
_LONGER = "Record a quicker call, or one with more values, or raise `seconds` in its declaration"
_SEED_INSIDE = "the seed is in its code, out of reach. Make it an argument of the unit, `seed`"
_FROZEN = "it does not see its inputs move. Read the unit's arguments and globals at each call"
_RESEEDED = (
    "the port gives the same draws in every call. Seed its generator from the unit's, as with "
    "`rng.integers(2**32)` or `np.random.randint(2**31)`, or from the unit's seed at each call"
)


def follows(is_random: bool) -> str:
    if is_random:
        return "draw for draw: it is within the usual tolerance"
    return "nothing varies: it is within the usual tolerance"


def too_slow(needed: float, seconds: float) -> Verdict:
    return Verdict(
        INCONCLUSIVE,
        f"the fewest runs that could show anything would take {math.ceil(needed):,} s, and the "
        f"budget is {seconds:g} s\n{_LONGER}",
    )


def verdict(found: Evidence, unchecked: list[str], variation: Variation, seconds: float) -> Verdict:
    runs = f"{found.runs:,} runs of each"
    runs += " (from inputs moved by a rounding error)" * bool(variation.nudge)
    if found.differences:
        return _failure(found, runs, variation)
    if (deciding := found.deciding) and deciding.is_coarse:
        problem = f"no difference in {runs}, but that is too few for a pass: {_missed(deciding)}"
        limit = f", where {COARSE:.0%} is the most that a pass allows"
        advice = f"{_LONGER} (now {seconds:g})"
        return Verdict(INCONCLUSIVE, f"{problem}{limit}\n{advice}", statistics=found)
    coarse = [r for r in found.resolutions if r.is_coarse]
    unchecked += [f"the distribution of {r.output}: {_missed(r)}" for r in coarse[:_SHOWN]]
    unchecked += [f"{_line(c)}. That is too rare to be sure of" for c in found.lone[:_SHOWN]]
    if found.in_doubt and found.nearest:
        unchecked.append(f"{_line(found.nearest)}. That may be chance: raise `seconds` to see")
    if not (worst := found.coarsest):
        unchecked.append("its draws, which make no difference to anything in this call")
        return Verdict(CONSISTENT, f"nothing varies: {runs}", tuple(unchecked), found)
    detail = f"would catch a shift of {_percent(worst.level)}: {runs} would show one of "
    detail += f"{worst.shift:.2g} in the mean of {worst.output}"
    detail += f", or of {_percent(worst.spread)} in its spread" * bool(worst.spread)
    return Verdict(CONSISTENT, detail, tuple(unchecked), found)


def _failure(found: Evidence, runs: str, variation: Variation) -> Verdict:
    first = found.differences[0]
    if first.statistic == REPEATS and (variation.salted or variation.nudge):
        problem = f"{first.output} is the same in every run of the port, so it has no distribution"
        advice = _FROZEN if variation.nudge else _SEED_INSIDE
        return Verdict(INCONCLUSIVE, f"{problem}\n{advice}", statistics=found)
    lines = [_line(contrast) for contrast in found.differences[:_SHOWN]]
    lines.append(f"from {runs}, and {found.tests:,} statistics")
    if first.statistic == REPEATS:
        lines.append(_RESEEDED)
    return Verdict("differs", "\n".join(lines), statistics=found)


def _line(contrast: Contrast) -> str:
    values = contrast.legacy, contrast.port
    digits = next((n for n in range(3, 15) if len({f"{v:.{n - 1}g}" for v in values}) > 1), 3)
    effect = "unbounded" if contrast.effect is None else f"{contrast.effect:+,.2f}"
    return (
        f"{contrast.output}: {contrast.statistic}: expected {values[0]:.{digits}g}, "
        f"got {values[1]:.{digits}g} (effect size {effect})"
    ) + f"\n  {contrast.example}" * bool(contrast.example)


def _missed(resolution: Resolution) -> str:
    if resolution.level is None:
        return f"no shift in {resolution.output} is sure to show"
    return f"a shift of {_percent(resolution.level)} in {resolution.output} could go unseen"


def _percent(share: float | None) -> str:
    """Rounded up, so that it claims no more than was measured."""
    digits = max(0, 1 - math.floor(math.log10(100 * (share or 1))))
    return f"{math.ceil(10**digits * 100 * (share or 0)) / 10**digits:,.{digits}f}%"
