"""Testing whether the statistics have the same means on both sides.

Both sides have as many runs, so that under the null hypothesis the difference of the means is
symmetric, and its tails over all relabellings are no heavier than a normal's. No statistic need be
normal itself. Bonferroni's correction shares the false alarms equally among the named statistics,
and within each, among its elements.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from synapshot.comparing.differences import Numbers
from synapshot.comparing.statistics.evidence import REPEATS, Contrast, Evidence, Resolution
from synapshot.comparing.statistics.measures import Kind, Measure
from synapshot.comparing.statistics.survey import Observation, Survey

_TAILS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_DRAWN, _KEPT_VALUES = 400, 2**22
_POWER = float(stats.norm.isf(0.05))
_SHOWN = 8
_PLAIN = 0.01


class Tally:
    """One side. Each run's single numbers are kept, and its arrays are summed."""

    def __init__(self, origin: Observation) -> None:
        self.origin = _flat(origin)  # taken off, so that sums of squares do not cancel
        self.sums, self.squares = np.zeros((2, len(self.origin)))
        self.rows: list[list[float]] = []
        self.kept: list[Numbers] = []
        self.traits: Counter[tuple[str, str]] = Counter()
        self.digests: dict[str, set[int]] = defaultdict(set)
        self.examples: dict[str, str] = {}

    def add(self, seen: Observation) -> None:
        self.rows.append([m.value for _, m in seen.measures if not isinstance(m.value, np.ndarray)])
        values = _flat(seen) - self.origin
        self.sums += values
        self.squares += values * values
        if len(self.kept) < min(_DRAWN, max(4, _KEPT_VALUES // max(1, len(values)))):
            self.kept.append(values)
        self.traits.update(seen.traits)
        for name, digest in seen.digests.items():
            self.digests[name].add(digest)
        self.examples = seen.examples | self.examples


@dataclass(frozen=True)
class _Test:
    p: float  # corrected for its own elements
    rank: int  # the plainest statistics come first in a message
    contrast: Callable[[float], Contrast]  # from the corrected p
    is_lone: bool = False


class Look:
    """At the runs so far."""

    def __init__(self, survey: Survey, layout: Observation, legacy: Tally, port: Tally) -> None:
        self.survey, self.sides, self.runs = survey, (legacy, port), len(legacy.rows)
        self.singles = [(o, m) for o, m in layout.measures if not isinstance(m.value, np.ndarray)]
        self.arrays = [(o, m) for o, m in layout.measures if isinstance(m.value, np.ndarray)]
        rows = np.array([legacy.rows, port.rows], float).reshape(2, self.runs, len(self.singles))
        self.values = np.nan_to_num(rows, posinf=1e100, neginf=-1e100).clip(-1e100, 1e100)
        self.deviations = abs(self.values - np.median(self.values, axis=(0, 1)))

    def evidence(self, alpha: float) -> Evidence:
        tests = [*self.of_singles(), *self.of_arrays(), *self.of_traits(), *self.of_repeats()]
        count = max(1, len(tests))
        nearest = min(tests, key=lambda test: test.p, default=None)
        differs = nearest is not None and nearest.p * count < alpha
        levels = {o: i for i, (o, m) in enumerate(self.singles) if m.kind is Kind.LEVEL}
        return Evidence(
            self.runs,
            count,
            _telling(tests, alpha) if differs else [],
            nearest.contrast(min(1, nearest.p * count)) if nearest else None,
            [_contrast(o, "mean", self.values[..., levels[o]], 1) for o in self.survey.main[:4]],
            [self.resolution(name, levels[name], alpha / count) for name in self.survey.main],
            [test.contrast(1) for test in tests if test.is_lone][:_SHOWN],
        )

    def of_singles(self) -> Iterator[_Test]:
        slacks = np.array([measure.slack for _, measure in self.singles])
        plain, spread = (
            _p(self.runs, v.mean(axis=1), v.var(axis=1), slacks)
            for v in (self.values, self.deviations)
        )
        for index in np.flatnonzero(np.ptp(self.values, axis=(0, 1)) > slacks):
            (output, measure), values = self.singles[index], self.values[..., index]
            is_lone = measure.kind is Kind.DEPARTURES and not values[0].any()
            rank = 2 - (measure.kind in (Kind.LEVEL, Kind.SPREAD) and output in self.survey.main)
            example = self.sides[1].examples.get(output, "") * is_lone
            yield _test(plain[index], rank * (not is_lone), output, measure.name, values, example)
            name = f"variation of the {measure.name}"
            yield _test(
                spread[index], rank + 1, output, f"{name} between runs", self.deviations[..., index]
            )
            if measure.kind is Kind.LEVEL:
                yield from self.of_tails(output, values, measure.slack)

    def of_tails(self, output: str, values: Numbers, slack: float) -> Iterator[_Test]:
        cuts = np.unique(np.quantile(values, _TAILS, method="lower")) + 8 * slack
        above = (values[..., None] > cuts).astype(float)
        each = _p(self.runs, above.mean(axis=1), above.var(axis=1), slack / values.std())
        best = int(np.argmin(each))
        name = f"share of runs with a mean above {cuts[best]:.3g}"
        yield _test(each[best] * len(cuts), 3, output, name, above[..., best])

    def of_arrays(self) -> Iterator[_Test]:
        means = np.array([side.sums for side in self.sides]) / self.runs
        squares = np.array([side.squares for side in self.sides]) / self.runs
        variances, start = np.maximum(squares - means * means, 0), 0
        for output, measure in self.arrays:
            own = slice(start, start := start + np.size(measure.value))
            scores = _z(self.runs, means[:, own], variances[:, own], measure.slack)
            best = own.start + int(np.argmax(scores))
            origin = self.sides[0].origin[best]
            drawn = origin + np.array([[run[best] for run in side.kept] for side in self.sides])
            name = _named(measure, best - own.start)
            moments = origin + means[:, best], variances[:, best]
            p = 2 * stats.norm.sf(scores.max()) * len(scores)
            yield _test(p, 4, output, name, drawn, moments=moments)

    def of_traits(self) -> Iterator[_Test]:
        legacy, port = (side.traits for side in self.sides)
        varying = sorted(t for t in legacy | port if legacy[t] + port[t] < 2 * self.runs)
        gaps = {t: (port[t] - legacy[t]) / math.sqrt(port[t] + legacy[t]) for t in varying}
        for trait in (
            {max(gaps, key=gaps.__getitem__), min(gaps, key=gaps.__getitem__)} if gaps else ()
        ):
            counts = legacy[trait], port[trait]
            p = stats.fisher_exact([counts, [self.runs - count for count in counts]]).pvalue
            values = (np.arange(self.runs) < np.array(counts)[:, None]).astype(float)
            name = f"share of runs in which it {trait[1]}"
            test = _test(p * len(varying), 0, trait[0], name, values)
            is_lone = not legacy[trait] and all(n == self.runs for n in legacy.values())
            yield _Test(test.p, 2 * (counts[0] > counts[1]), test.contrast, is_lone)

    def of_repeats(self) -> Iterator[_Test]:
        """The legacy code never gives the same values twice, and the port often does."""
        for output, digests in self.sides[0].digests.items():
            repeats = self.runs - len(self.sides[1].digests[output])
            if len(digests) == self.runs and repeats > self.runs // 2:
                values = (np.arange(self.runs) < np.array([[0], [repeats]])).astype(float)
                yield _test(0, -1, output, REPEATS, values)

    def resolution(self, output: str, level: int, alpha: float) -> Resolution:
        def least(values: Numbers, slack: float) -> float | None:
            """The test's score is Student's t, but with the variance of both sides together."""
            z, freedom = float(stats.norm.isf(alpha / 2)), 2 * self.runs - 2
            if z * z >= freedom:
                return None
            t = z / math.sqrt(1 - z * z / freedom)
            needed = t + _POWER * math.sqrt(1 + t * t / (2 * freedom))
            return needed * math.sqrt(values.var(axis=1, ddof=1).sum() / self.runs) + slack

        dense = self.survey.outputs[output]
        shift = least(self.values[..., level], dense.slack)
        spreads = self.values[..., level + 1] if dense.axes else self.deviations[..., level]
        change, usual = least(spreads, dense.slack), float(spreads[0].mean())
        share = change / usual if change and change < usual else None
        return Resolution(output, shift, shift and shift / dense.scale, share)


def _telling(tests: list[_Test], alpha: float) -> list[Contrast]:
    """Once the sides are known to differ, a plain statistic needs less to be worth showing."""
    clear = [t for t in tests if t.p * len(tests) < (_PLAIN if t.rank == 1 else alpha)]
    found = [(test.rank, test.contrast(test.p * len(tests))) for test in clear]
    found.sort(key=lambda pair: (pair[0], -abs(pair[1].effect or math.inf)))
    distinct: dict[object, Contrast] = {}
    for _, contrast in found:  # a sum and a mean, say, are one finding
        distinct.setdefault(
            round(contrast.effect, 1) if contrast.effect else id(contrast), contrast
        )
    return [*distinct.values()][:_SHOWN]


def _z(runs: int, means: Numbers, variances: Numbers, slack: Numbers | float) -> Numbers:
    gap = abs(means[1] - means[0])
    together = variances.mean(axis=0) + gap * gap / 4
    return np.maximum(gap - slack, 0) * math.sqrt((runs - 0.5) / 2) / (np.sqrt(together) + 1e-300)


def _p(runs: int, means: Numbers, variances: Numbers, slack: Numbers | float) -> Numbers:
    return 2 * stats.norm.sf(_z(runs, means, variances, slack))


def _test(
    p: float,
    rank: int,
    output: str,
    name: str,
    values: Numbers,
    example: str = "",
    moments: tuple[Numbers, Numbers] | None = None,
) -> _Test:
    def contrast(corrected: float) -> Contrast:
        return _contrast(output, name, values, corrected, example, moments)

    return _Test(float(p), rank, contrast, is_lone=bool(example))


def _contrast(
    output: str,
    name: str,
    values: Numbers,
    p: float,
    example: str = "",
    moments: tuple[Numbers, Numbers] | None = None,
) -> Contrast:
    means, variances = moments or (values.mean(axis=1), values.var(axis=1))
    gap, spread = float(means[1] - means[0]), math.sqrt(variances.mean())
    effect = gap / spread if spread > 1e-9 * abs(gap) else None
    some = values[:, :: -(-values.shape[1] // _DRAWN)]
    drawn = ([float(f"{value:.12g}") for value in side] for side in some)
    return Contrast(
        output, name, float(means[0]), float(means[1]), effect, p, next(drawn), next(drawn), example
    )


def _flat(seen: Observation) -> Numbers:
    arrays = (m.value.ravel() for _, m in seen.measures if isinstance(m.value, np.ndarray))
    return np.concatenate([np.empty(0), *arrays])


def _named(measure: Measure, member: int) -> str:
    if measure.labels is not None:
        return measure.name.format(" and ".join(map(str, measure.labels[member])))
    index = [int(i) for i in np.unravel_index(member, np.shape(measure.value))]
    return measure.name.format(index[0] if "index" in measure.name else index)
