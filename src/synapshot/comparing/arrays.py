"""Comparing two arrays, in pieces, so that huge ones need little extra memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.comparing.tolerance import Tolerance

_PIECE = 2**16


@dataclass(frozen=True)
class Difference:
    """Where two values part. With no `problem` they are close, but not identical."""

    where: str
    problem: str | None = None
    error: float | None = None  # the largest absolute error, if only finite floats differ
    epsilon: float = 0.0


def compare_arrays(
    where: str, expected: NDArray[Any], actual: NDArray[Any], tolerance: Tolerance
) -> Iterator[Difference]:
    if expected.shape != actual.shape:
        yield Difference(where, f"expected shape {expected.shape}, got shape {actual.shape}")
    elif expected.dtype.names and expected.dtype.names == actual.dtype.names:
        for name in expected.dtype.names:
            yield from compare_arrays(f"{where}[{name!r}]", expected[name], actual[name], tolerance)
    elif not tolerance.accepts(expected.dtype, actual.dtype):
        hint = ""
        if expected.dtype.kind == actual.dtype.kind == "f" and actual.itemsize < expected.itemsize:
            hint = " (to allow it, declare `precision` in [[tool.synapshot.tolerances]])"
        yield Difference(where, f"expected dtype {expected.dtype}, got {actual.dtype}{hint}")
    elif expected.dtype != actual.dtype or any(
        e.tobytes() != a.tobytes() for _, e, a in _pieces(expected, actual)
    ):
        with np.errstate(all="ignore"):
            yield _measure(where, expected, actual, tolerance)


def _pieces(
    expected: NDArray[Any], actual: NDArray[Any]
) -> Iterator[tuple[int, NDArray[Any], NDArray[Any]]]:
    flat = [a.reshape(-1) if a.flags.c_contiguous else a.flat for a in (expected, actual)]
    for start in range(0, expected.size, _PIECE):
        yield start, flat[0][start : start + _PIECE], flat[1][start : start + _PIECE]


def _measure(
    where: str, expected: NDArray[Any], actual: NDArray[Any], tolerance: Tolerance
) -> Difference:
    inexact = expected.dtype.kind in "fc"
    relative = floor = largest = squares = 0.0
    if inexact:
        relative, share, absolute = tolerance.allowed(expected.dtype)
        peaks = (
            abs(e).max(where=np.isfinite(e), initial=0) for _, e, _ in _pieces(expected, actual)
        )
        floor = share * float(max(peaks, default=0)) + absolute
    count, first = 0, None
    for start, e, a in _pieces(expected, actual):
        if inexact:
            error = _errors(e, a)
            largest = max(largest, float(error.max()))
            wrong = ~(error <= floor + relative * np.where(np.isfinite(e), abs(e), 0))
            squares += float(error @ error) if tolerance.rms is not None else 0
        else:
            wrong = e != a
            if expected.dtype.kind in "mM":
                wrong &= ~(np.isnat(e) & np.isnat(a))
        count += int(np.count_nonzero(wrong))
        if first is None and count:
            first = start + int(wrong.argmax())
    if first is None:
        return Difference(where, None, largest)
    summary = f"{count:,} of {expected.size:,} values"
    if inexact and tolerance.rms is not None:
        rms = math.sqrt(squares / expected.size)
        if rms <= tolerance.rms:
            return Difference(where, None, largest)
        summary = f"RMS error {rms:.3g}, allowed {tolerance.rms:g}"
    index = np.unravel_index(first, expected.shape)
    text = _contrast(expected[index], actual[index], relative if inexact else None)
    if expected.ndim:
        text = f"{summary}\nfirst at {[int(i) for i in index]}: {text}"
    if not inexact or not math.isfinite(largest):
        return Difference(where, text)
    return Difference(where, text, largest, float(np.finfo(expected.dtype).eps))


def _errors(expected: NDArray[Any], actual: NDArray[Any]) -> NDArray[Any]:
    """Absolute errors. NaN and infinity match themselves, and are infinitely far from all else."""
    if expected.dtype.kind == "c":
        return np.hypot(_errors(expected.real, actual.real), _errors(expected.imag, actual.imag))
    error = abs(np.subtract(expected, actual, dtype=np.promote_types(expected.dtype, "f8")))
    if (odd := np.isnan(error)).any():
        same = (expected == actual) | (np.isnan(expected) & np.isnan(actual))
        error[odd] = np.where(same[odd], 0, np.inf)
    return error


def _contrast(expected: Any, actual: Any, allowed: float | None) -> str:
    if allowed is None:
        return f"expected {expected}, got {actual}"
    digits = next((n for n in range(3, 17) if f"{expected:.{n}g}" != f"{actual:.{n}g}"), 17)
    text = f"expected {expected:.{digits}g}, got {actual:.{digits}g}"
    if expected != 0 and np.isfinite(expected) and np.isfinite(actual):
        error = abs(complex(actual) - complex(expected)) / abs(complex(expected))
        text += f" (relative error {error:.1e}, allowed {allowed:g})"
    return text
