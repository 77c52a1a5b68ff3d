"""Comparing two arrays, value by value, and in pieces, so that huge ones need little memory."""

import math
import sys
from collections.abc import Iterator

import numpy as np

from synapshot.comparing.differences import Cause, Difference, Error, Numbers, Pair, Suspects
from synapshot.comparing.tolerance import OF_CHANGE, Bounds, Tolerance

_PIECE = 2**16
_MOST_LISTED = 2**23


def compare_pair(
    pair: Pair, tolerance: Tolerance, before: Numbers | None = None
) -> Difference | None:
    """`before` is what the call made these values from, if they are an update."""
    expected, actual = pair.expected, pair.actual
    if not tolerance.accepts(expected.dtype, actual.dtype):
        lower = (
            expected.dtype.kind == actual.dtype.kind in "fc" and actual.itemsize < expected.itemsize
        )
        problem = f"expected dtype {expected.dtype}, got {actual.dtype}"
        name = np.finfo(actual.dtype).dtype.name if lower else ""
        return Difference(pair.where, problem, Cause.PRECISION if lower else Cause.DTYPE, name=name)
    if is_same(expected, actual):
        return None
    bounds = None
    if expected.dtype.kind in "fc":
        bounds = tolerance.bounds(pair.bits or np.finfo(expected.dtype).bits)
    with np.errstate(all="ignore"):
        suspects = _suspects(pair, bounds, before)
        if not suspects.count:
            return Difference(pair.where, error=largest_error(pair))
        problem = suspects.describe()
        if bounds and tolerance.rms is not None:
            squares = sum(
                float(np.square(errors(e, a)).sum()) for _, e, a in _pieces(expected, actual)
            )
            if (rms := math.sqrt(squares / expected.size)) <= tolerance.rms:
                return Difference(pair.where, error=largest_error(pair))
            problem = f"RMS error {rms:.3g}, allowed {tolerance.rms:g}: {problem}"
    cause = Cause.FLOATS if bounds else Cause.EXACT
    if before is not None and is_same(before, actual):
        cause = Cause.UNCHANGED
    return Difference(pair.where, problem, cause, suspects, figure=pair.figure)


def largest_error(pair: Pair) -> Error | None:
    """Of the floats that are compared. One that should be 0 has only an absolute error."""
    if pair.expected.dtype.kind not in "fc":
        return None
    relative = absolute = 0.0
    with np.errstate(all="ignore"):
        for piece, e, a in _pieces(pair.expected, pair.actual):
            error, size = errors(e, a), sizes(e)
            error[np.isinf(error)] = 0
            if pair.slack is not None:
                error[np.isinf(flat(pair.slack)[piece])] = 0
            absolute = max(absolute, float(error.max()))
            relative = max(relative, float((error / size)[size > 0].max(initial=0)))
    most = sys.float_info.max
    return Error(min(relative, most), min(absolute, most), pair.where) if absolute else None


def is_same(first: Numbers, second: Numbers) -> bool:
    return first is second or (
        (first.dtype, first.shape) == (second.dtype, second.shape)
        and all(a.tobytes() == b.tobytes() for _, a, b in _pieces(first, second))
    )


def errors(expected: Numbers, actual: Numbers) -> Numbers:
    """Absolute errors. NaN and infinity match themselves, and are infinitely far from all else."""
    if "c" in (expected.dtype.kind, actual.dtype.kind):
        return np.hypot(errors(expected.real, actual.real), errors(expected.imag, actual.imag))
    wide = np.result_type(expected.dtype, actual.dtype, "f8")
    error = abs(np.subtract(expected, actual, dtype=wide))
    if (odd := np.isnan(error)).any():
        same = (expected == actual) | (np.isnan(expected) & np.isnan(actual))
        error[odd] = np.where(same[odd], 0, np.inf)
    return error


def sizes(values: Numbers) -> Numbers:
    return np.where(np.isfinite(values), abs(values), 0).astype(
        np.promote_types(values.real.dtype, "f8")
    )


def flat(array: Numbers) -> "Numbers | np.flatiter[Numbers]":
    return array.reshape(-1) if array.flags.c_contiguous else array.flat


def _pieces(first: Numbers, second: Numbers) -> Iterator[tuple[slice, Numbers, Numbers]]:
    left, right = flat(first), flat(second)
    for start in range(0, first.size, _PIECE):
        yield (piece := slice(start, start + _PIECE)), left[piece], right[piece]


def _suspects(pair: Pair, bounds: Bounds | None, before: Numbers | None) -> Suspects:
    count, found = 0, list[tuple[Numbers, ...]]()
    for piece, e, a in _pieces(pair.expected, pair.actual):
        if bounds:
            error, size = errors(e, a), sizes(e)
            allowed = bounds.relative * size
            if before is not None:
                change = errors(e, flat(before)[piece])
                allowed = np.minimum(allowed, bounds.least * size + OF_CHANGE * change)
            allowed += bounds.absolute
        else:
            unequal = e != a
            if e.dtype.kind in "mM":
                unequal &= ~(np.isnat(e) & np.isnat(a))
            error, allowed = np.where(unequal, np.inf, 0), np.zeros(len(e))
        if pair.slack is not None:
            allowed += flat(pair.slack)[piece]
        (wrong,) = np.nonzero(~(error <= allowed))
        if not found or (len(wrong) and count < _MOST_LISTED):
            found.append((wrong + piece.start, e[wrong], a[wrong], error[wrong], allowed[wrong]))
        count += len(wrong)
    lists = [np.concatenate(parts) for parts in zip(*found, strict=True)] or [np.empty(0, int)] * 5
    return Suspects(pair, bounds, count, *lists)
