"""The statistics of one output in one run.

Each is a fixed function of that run, once a few pilot runs have given it a centre and thresholds.
Runs are independent, so it does not matter how the values within one depend on each other.
"""

import enum
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from synapshot.comparing.differences import Numbers
from synapshot.comparing.tolerance import OF_CHANGE, Bounds

_QUANTILES = (0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999)
_PAIRED = 32  # elements along an axis, whose covariances are taken
_AXES = 4
_HUGE = 1e60  # its fourth power is still a float
_TINY = 1e-300
_BEYOND_ROUNDING = 30


class Kind(enum.Enum):
    LEVEL = enum.auto()  # the mean of an output
    SPREAD = enum.auto()
    DEPARTURES = enum.auto()  # from values that did not vary in the pilot
    OTHER = enum.auto()


class Measure(NamedTuple):
    name: str  # for an array of them, with `{}` for the index
    value: float | Numbers
    slack: float  # a difference that rounding could make
    kind: Kind = Kind.OTHER
    labels: Numbers | None = None  # the index that each stands for, if not its own


class Dense:
    """An output that always has one shape. Which axis is time is unknown, so each is tried."""

    def __init__(
        self, pilot: Numbers, bounds: Bounds | None, start: Numbers | None = None, slack: float = 0
    ) -> None:
        """`pilot` has a run in each row, and `start` is what the call made the output from."""
        finite = np.isfinite(pilot)
        pilot = np.where(finite, pilot, 0).clip(-_HUGE, _HUGE)
        self.centre = pilot.sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        pilot = np.where(finite, pilot, self.centre)
        self.scale = size = float(abs(pilot).mean())
        self.update = None if start is None else self.centre - np.nan_to_num(start)
        if start is not None:
            self.scale = min(size, float(abs(pilot - np.nan_to_num(start)).mean()) or size)
        relative, least = (bounds.relative, bounds.least) if bounds else (1e-12, 1e-12)
        self.slack = max(slack, min(relative * size, OF_CHANGE * self.scale + least * size))
        self.slack += bounds.absolute if bounds else 0
        self.allowed = self.slack + relative * abs(self.centre)
        self.steady = np.ptp(pilot, axis=0) <= self.allowed / 4
        self.varies, self.any_steady = not self.steady.all(), bool(self.steady.any())
        self.spread = _rms(pilot - self.centre)
        self.is_noisy = self.varies and self.spread > _BEYOND_ROUNDING * self.slack
        self.loose = self.slack / (self.spread + _TINY) + 1e-12  # the slack of what has no unit
        self.pattern = self.centre - self.centre.mean()
        self.axes = [axis for axis, length in enumerate(self.centre.shape) if length > 1][:_AXES]
        self.thresholds: list[float] = []
        self.covariances: dict[int, Numbers] = {}
        if self.varies and self.axes:
            some = pilot.ravel()[:: max(1, pilot.size >> 18) | 1]
            cuts = np.unique(np.quantile(some, _QUANTILES, method="lower"))
            self.thresholds = [float(cut + 8 * (self.slack + relative * abs(cut))) for cut in cuts]
            self.pairs = {a: _pairs(self.centre.shape[a]) for a in self.axes}
            for axis in self.axes:
                each = (self.covariance(_rows(run - self.centre, axis), axis) for run in pilot)
                self.covariances[axis] = np.mean(list(each), axis=0)
        self.residual = np.zeros_like(self.centre)  # of the latest run

    def departures(self, values: Numbers) -> Numbers:
        return self.steady & ~(abs(values - self.centre) <= self.allowed)

    def measure(self, values: Numbers, labels: Numbers | None = None) -> Iterator[Measure]:
        slack, odd = self.slack, 0
        if not abs(values).max() < _HUGE:
            odd = values.size - int(np.count_nonzero(finite := np.isfinite(values)))
            values = np.where(finite, values, self.centre).clip(-_HUGE, _HUGE)
        self.residual = residual = values - self.centre
        yield Measure("number of NaN and infinite values", odd, 0)
        if self.any_steady:
            count = int(np.count_nonzero(self.departures(values)))
            yield Measure("number of steady values that change", count, 0, Kind.DEPARTURES)
        if not self.varies:
            return
        yield Measure("mean", values.sum() / values.size, slack, Kind.LEVEL)
        if not self.axes:
            return
        sizes, squares = abs(residual), residual * residual
        variance = squares.sum() / values.size + _TINY
        yield Measure("spread", math.sqrt(variance), slack, Kind.SPREAD)
        yield Measure("mean deviation", sizes.sum() / values.size, slack)
        yield Measure("standard deviation over its elements", values.std(), slack)
        for name, pattern in (("contrast", self.pattern), ("size of the update", self.update)):
            if pattern is not None and (size := _rms(pattern)) > slack:
                gain = 1 + np.vdot(residual, pattern) / (size * size * values.size)
                yield Measure(f"{name}, where the legacy code's is about 1", gain, slack / size)
        yield from self.tails(values, squares / variance, residual / math.sqrt(variance))
        for axis in self.axes:
            along = f"along axis {axis}" if values.ndim > 1 else "along it"
            yield from self.steps(_rows(values, axis), along)
            yield from self.correlations(_rows(residual, axis), axis, along)
        for axis in self.axes if len(self.axes) > 1 else ():
            where = f"at index {{}} of axis {axis}"
            yield Measure(f"mean {where}", _means(values, axis), slack)
            yield Measure(f"spread {where}", np.sqrt(_means(squares, axis)), slack)
        largest = float(self.allowed.max())
        yield Measure("value at {}", values, largest, labels=labels)
        yield Measure("deviation at {}", sizes, largest, labels=labels)

    def tails(self, values: Numbers, squares: Numbers, scores: Numbers) -> Iterator[Measure]:
        for name, extreme in (("least value", values.min()), ("greatest value", values.max())):
            yield Measure(name, extreme, float(self.allowed.max()))
        for cut in self.thresholds:
            share = np.count_nonzero(values > cut) / values.size
            yield Measure(f"share of values above {_tidy(cut, self.slack)}", share, self.loose)
        yield Measure("skewness", np.vdot(squares, scores) / values.size, self.loose)
        yield Measure("kurtosis", np.vdot(squares, squares) / values.size, self.loose)

    def steps(self, rows: Numbers, along: str) -> Iterator[Measure]:
        steps = rows[1:] - rows[:-1]
        yield Measure(f"size of steps {along}", abs(steps).sum() / steps.size, self.slack)
        rising = np.count_nonzero(steps > 8 * self.slack) / steps.size
        yield Measure(f"share of steps {along} that rise", rising, self.loose)
        if len(steps) > 1:
            bends = abs(steps[1:] - steps[:-1])
            yield Measure(f"roughness {along}", bends.sum() / bends.size, self.slack)

    def correlations(self, rows: Numbers, axis: int, along: str) -> Iterator[Measure]:
        total, power = rows.sum(axis=0), np.vdot(rows, rows) + _TINY
        shared = (np.vdot(total, total) - power) / (power * (len(rows) - 1))
        yield Measure(f"correlation between elements {along}", shared, self.loose)
        yield from self.lags(rows, along)
        if rows.shape[1] > 1:
            yield from self.lags(rows.sum(axis=1), f"{along}, summed over the other axes")
        own, usual = self.covariance(rows, axis), self.covariances[axis]
        slack = 2 * self.slack * self.spread
        gain = np.vdot(own, usual) / (np.vdot(usual, usual) + _TINY)
        yield Measure(f"strength of the usual correlations {along}", gain, slack / _rms(usual))
        chosen, pairs = self.pairs[axis]
        yield Measure(f"covariance of elements {{}} {along}", own, slack, labels=chosen[pairs.T])

    def lags(self, rows: Numbers, along: str) -> Iterator[Measure]:
        """Neighbours, then neighbouring pairs, and so on, which covers every time scale."""
        width = 1
        while len(rows) >= 2 + 2 * (width > 1):
            value = np.vdot(rows[1:], rows[:-1]) / (np.vdot(rows, rows) + _TINY)
            what = "neighbours" if width == 1 else f"neighbouring blocks of {width}"
            yield Measure(f"correlation of {what} {along}", value, self.loose)
            rows, width = rows[:-1:2] + rows[1::2], 2 * width

    def covariance(self, rows: Numbers, axis: int) -> Numbers:
        chosen, pairs = self.pairs[axis]
        some = rows[chosen]
        return (some @ some.T)[pairs[0], pairs[1]] / rows.shape[1]


def _rows(values: Numbers, axis: int) -> Numbers:
    return np.ascontiguousarray(values.swapaxes(0, axis)).reshape(values.shape[axis], -1)


def _means(values: Numbers, axis: int) -> Numbers:
    others = tuple(other for other in range(values.ndim) if other != axis)
    return values.sum(axis=others) * (values.shape[axis] / values.size)


def _pairs(length: int) -> tuple[Numbers, Numbers]:
    chosen = np.unique(np.linspace(0, length - 1, _PAIRED).round().astype(int))
    return chosen, np.array(np.triu_indices(len(chosen), 1))


def _rms(values: Numbers) -> float:
    return math.sqrt(np.vdot(values, values) / values.size) + _TINY


def _tidy(threshold: float, slack: float) -> str:
    return f"{threshold if abs(threshold) > 16 * slack else 0:.3g}"
