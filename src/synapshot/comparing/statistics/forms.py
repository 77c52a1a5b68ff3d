"""The pieces that are read at one place, as arrays that have the same shape in every run."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from synapshot.comparing.differences import Numbers

Pieces = list[Numbers]
LARGEST = 2**20  # values of one output that are compared
_BINS, _JOINT_BINS, _COLUMNS, _BLOCK = 64, 16, 4, 32


class View(NamedTuple):
    name: str  # with `{}` for the place
    values: Numbers
    is_main: bool = True  # whether a pass should say how small a shift in it would be caught
    is_count: bool = False  # if not, it has the unit of the output
    labels: Numbers | None = None  # for its elements


class Fixed:
    """Always as many pieces, of one shape."""

    def __init__(self, pieces: Pieces) -> None:
        self.count, self.shape = len(pieces), pieces[0].shape
        self.whole = (self.count, *self.shape) if self.count > 1 else self.shape
        self.kept = _thinned(self.whole)

    @staticmethod
    def suits(pilot: list[Pieces]) -> bool:
        shapes = {piece.shape for pieces in pilot for piece in pieces}
        return len({*map(len, pilot)}) == len(shapes) == 1 and 0 not in next(iter(shapes))

    def fits(self, pieces: Pieces) -> bool:
        return len(pieces) == self.count and all(piece.shape == self.shape for piece in pieces)

    def views(self, pieces: Pieces) -> Iterator[View]:
        if self.fits(pieces):
            values = pieces[0] if self.count == 1 else np.stack(pieces)
            yield View("{}", np.asarray(values[self.kept], float, order="C"))
        else:
            yield View("{}", np.broadcast_to(np.nan, self.whole)[self.kept].copy())


class Ragged:
    """Such as spike times: one series or several, with a few columns or many."""

    def __init__(self, pilot: list[Pieces], slack: float) -> None:
        shapes = [piece.shape for pieces in pilot for piece in pieces]
        self.rows = len(set(shapes)) == 1  # each piece is a row of a single series
        self.lengths = 0 if self.rows or len({*map(len, pilot)}) > 1 else len(pilot[0])
        axes = max(map(len, shapes), default=0)
        filled = np.array([shape for shape in shapes if 0 not in shape and len(shape) == axes])
        varying = np.flatnonzero(np.ptp(filled, axis=0) if filled.size else filled)
        self.axis = int(varying[0]) if len(varying) == 1 else 0
        self.width = 1
        if filled.size and len(varying) <= 1:
            self.width = int(np.prod(filled[0]) // (1 if self.rows else filled[0][self.axis]))
        each = [self.columns(pieces) for pieces in pilot]
        self.edges = [
            [_labelled(_edges([run[c][k] for run in each], slack, _BINS)) for k in (0, 1)]
            for c in range(len(each[0]))
        ]

    def table(self, pieces: Pieces) -> tuple[Numbers, list[int]]:
        """All the rows, and the length of each series."""
        series = [p.swapaxes(0, self.axis) if p.ndim > self.axis else p for p in pieces]
        series = [s for s in series if s.size % self.width == 0]
        values = np.concatenate([np.empty(0), *(s.ravel() for s in series)]).astype(float)
        lengths = [s.size // self.width for s in series]
        return values.reshape(-1, self.width), [sum(lengths)] if self.rows else lengths

    def columns(self, pieces: Pieces) -> list[tuple[Numbers, Numbers]]:
        """The values of each, and the steps between them within a series."""
        table, lengths = self.table(pieces)
        inside = np.diff(np.repeat(np.arange(len(lengths)), lengths)) == 0
        with np.errstate(invalid="ignore"):
            steps = np.diff(table, axis=0)[inside]
        if self.width > _COLUMNS:
            return [(table.ravel(), steps.T.ravel())]
        return list(zip(table.T, steps.T, strict=True))

    def views(self, pieces: Pieces) -> Iterator[View]:
        table, lengths = self.table(pieces)
        if self.lengths > 1:
            padded = np.array([*lengths, *[0] * self.lengths][: self.lengths], float)
            yield View("the lengths of {}", padded, is_count=True)
        else:
            yield View("the length of {}", np.array(float(len(table))), is_count=True)
        if self.width > _COLUMNS:
            yield View("the mean row of {}", table.sum(axis=0) / (len(table) or np.nan), False)
        columns = self.columns(pieces)
        for index, (column, edges) in enumerate(zip(columns, self.edges, strict=True)):
            of = f"column {index} of {{}}" if len(columns) > 1 else "{}"
            names = f"the values of {of}", f"the intervals in {of}"
            for name, values, (bins, labels) in zip(names, column, edges, strict=True):
                counts = np.bincount(np.searchsorted(bins, values), minlength=len(bins) + 1)
                yield View(f"the histogram of {name}", counts.astype(float), False, True, labels)
                yield from _moments(name, values, is_main=name is names[0])


class Joint:
    """Two series of one length, such as the times of spikes and their cells."""

    def __init__(self, pilot: list[tuple[Numbers, Numbers]], slacks: tuple[float, float]) -> None:
        self.edges = [_edges([run[k] for run in pilot], slacks[k], _JOINT_BINS) for k in (0, 1)]
        whole = [all((run[k] == np.round(run[k])).all() for run in pilot) for k in (0, 1)]
        kinds = [len(np.unique(np.concatenate([run[k] for run in pilot]))) for k in (0, 1)]
        self.labels = min((k for k in (0, 1) if whole[k]), key=kinds.__getitem__, default=None)

    def views(self, first: Numbers, second: Numbers) -> Iterator[View]:
        pair = first[: len(second)], second[: len(first)]
        shape = len(self.edges[0]) + 1, len(self.edges[1]) + 1
        row, column = (np.searchsorted(e, v) for e, v in zip(self.edges, pair, strict=True))
        counts = np.bincount(row * shape[1] + column, minlength=shape[0] * shape[1])
        yield View("the joint histogram of {}", counts.reshape(shape).astype(float), False, True)
        if self.labels is not None:
            labels, times = pair[self.labels], pair[1 - self.labels]
            order = np.lexsort((times, labels))
            intervals = np.diff(times[order])[np.diff(labels[order]) == 0]
            yield from _moments("the intervals for each label in {}", intervals, is_main=False)


def _moments(name: str, values: Numbers, is_main: bool) -> Iterator[View]:
    """Each is NaN where there are too few values, and that is counted."""
    with np.errstate(all="ignore"):
        values = values[np.isfinite(values)]
        mean = values.sum() / np.float64(len(values))
        power = np.vdot(centred := values - mean, centred)
        serial = np.vdot(centred[1:], centred[:-1]) / power if power > 1e-8 * mean * mean else 0.0
        yield View(name, np.array(mean), is_main)
        yield View(f"the scatter of {name}", np.array(np.sqrt(power / len(values))), False)
        yield View(f"the serial correlation of {name}", np.array(serial), False, True)


def _edges(pilot: list[Numbers], slack: float, bins: int) -> Numbers:
    """They lie just above values that occur, which rounding must not move to another bin."""
    values = np.concatenate(pilot)
    if not (values := values[np.isfinite(values)]).size:
        return np.empty(0)
    shares = [0.001, *np.arange(1, bins) / bins, 0.999]
    return np.unique(np.quantile(values, shares, method="lower")) + 8 * slack


def _labelled(edges: Numbers) -> tuple[Numbers, Numbers]:
    ends = itertools.pairwise([-np.inf, *edges, np.inf])
    return edges, np.array([[f"the bin from {low:.3g} to {high:.3g}"] for low, high in ends])


def _thinned(shape: tuple[int, ...]) -> tuple[Numbers, ...] | tuple[()]:
    """Of a huge array, evenly spaced blocks, so that neighbours stay together."""
    if np.prod(shape, dtype=float) <= LARGEST:
        return ()
    kept = [np.arange(length) for length in shape]
    while np.prod([*map(len, kept)], dtype=float) > LARGEST:
        longest = max(range(len(kept)), key=lambda axis: len(kept[axis]))
        block = min(_BLOCK, len(kept[longest]) // 2)
        kept[longest] = kept[longest][np.arange(len(kept[longest])) // block % 2 == 0]
    return np.ix_(*kept)
