"""Recipes for the explicit methods of `solve_ivp`. They give SciPy's bits.

The pairs are those of Bogacki and Shampine (1989), and of Dormand and Prince (1980, 1981). The
first step, the control of its size and the dense output are as in Hairer, Nørsett and Wanner,
*Solving Ordinary Differential Equations I*, sections II.4 to II.6.
"""

import functools
import math
from typing import Annotated, Any

import numpy as np

from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.lists import sorting_order
from synapshot.drafting.build.library.parameters import Flag, Real, Word
from synapshot.drafting.build.library.recipes import recipe
from synapshot.drafting.build.values import widened
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.types import number
from synapshot.drafting.runtime import solvers

_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.9, 10, 0.2
_FINEST = 100 * 2.0**-52  # relative tolerance


def _either_float(b: Builder, value: Expr) -> Expr:
    """So that the user's function is compiled once."""
    return widened(b, value, number("float", "np.float64"))


Time = Annotated[Any, _either_float]


@recipe()
def _slope(function: Any, t: Time, y: Any) -> Any:
    slope = np.asarray(function(t, y), dtype=float)
    assert np.size(slope) == len(y)
    return slope.reshape(-1) if slope.ndim > 1 else slope


@recipe()
def _size(x: Any) -> Any:
    """The root mean square."""
    return np.sqrt(np.dot(x, x)) / len(x) ** 0.5


@recipe()
def _first_step(
    function: Any, t: Any, y: Any, f: Any, span: Any, order: Any, rtol: Any, atol: Any
) -> Any:
    scale, direction = atol + np.abs(y) * rtol, np.sign(span)
    size, speed = _size(y / scale), _size(f / scale)
    trial = 1e-6 if size < 1e-5 or speed < 1e-5 else 0.01 * size / speed
    trial = min(trial, abs(span))
    later = _slope(function, t + trial * direction, y + trial * direction * f)
    bend = _size((later - f) / scale) / trial
    if speed <= 1e-15 and bend <= 1e-15:
        return float(min(100 * trial, max(1e-6, trial * 1e-3), abs(span)))
    return float(min(100 * trial, (0.01 / max(speed, bend)) ** (1 / (order + 1)), abs(span)))


@recipe()
def _stages(function: Any, t: Any, y: Any, h: Any, k: Any, a: Any, c: Any, first: Any) -> None:
    """Fills in the slopes `k`, for each row of `a`, from that one on."""
    for row in range(len(a)):
        stage = first + row
        change = k[0] * a[row, 0] + 0.0 if stage == 1 else np.dot(k[:stage].T, a[row, :stage])
        k[stage] = _slope(function, t + c[row] * h, y + change * h)


@recipe()
def _error(is_eighth: Flag, k: Any, h: Any, scale: Any, weights: Any, lower: Any) -> Any:
    if not is_eighth:
        return float(_size(np.dot(k.T, weights) * h / scale))
    fifth = np.linalg.norm(np.dot(k.T, weights) / scale) ** 2
    third = np.linalg.norm(np.dot(k.T, lower) / scale) ** 2
    if fifth == 0 and third == 0:
        return 0.0
    return float(abs(h) * fifth / np.sqrt((fifth + 0.01 * third) * len(scale)))


@recipe()
def _coefficients(
    is_eighth: Flag, function: Any, t: Any, y: Any, later: Any, h: Any, k: Any, tableau: Any
) -> Any:
    """Of the interpolant over the last step."""
    interpolant, a, c = tableau
    if not is_eighth:
        return np.dot(k.T, interpolant)
    _stages(function, t, y, h, k, a, c, len(k) - len(a))
    rows, change = np.empty((3 + len(interpolant), len(y))), later - y
    rows[0] = change
    rows[1] = h * k[0] - change
    rows[2] = 2 * change - h * (k[-1 - len(a)] + k[0])
    rows[3:] = h * np.dot(interpolant, k)
    return rows


@recipe()
def _state_at(is_eighth: Flag, piece: Any, t: Any) -> Any:
    start, end, first, coefficients = piece
    x = (t - start) / (end - start)
    if is_eighth:
        y = np.zeros(len(first))
        for n in range(len(coefficients)):
            y = (y + coefficients[-1 - n]) * (1 - x if n % 2 else x)
        return y + first
    powers = np.full(coefficients.shape[1], x)
    for n in range(1, len(powers)):
        powers[n] *= powers[n - 1]
    return (end - start) * np.dot(coefficients, powers) + first


@recipe()
def _states_at(is_eighth: Flag, piece: Any, times: Any) -> Any:
    """A column for each."""
    start, end, first, coefficients = piece
    if is_eighth:
        rows = np.empty((len(times), len(first)))
        for n in range(len(times)):
            rows[n] = _state_at(is_eighth, piece, times[n])
        return rows.T
    powers = np.empty((coefficients.shape[1], len(times)))
    powers[0] = (times - start) / (end - start)
    for n in range(1, len(powers)):
        powers[n] = powers[n - 1] * powers[0]
    return (end - start) * np.dot(coefficients, powers) + first[:, None]


@recipe()
def _level(is_eighth: Flag, event: Any, number: Any, piece: Any, t: Any) -> Any:
    return event(number, t, _state_at(is_eighth, piece, t))


@recipe()
def _crossed(before: Any, after: Any, direction: Any) -> Any:
    rises, falls = before <= 0 and after >= 0, before >= 0 and after <= 0
    return bool((rises and direction >= 0) or (falls and direction <= 0))


@recipe()
def _note_events(is_eighth: Flag, events: Any, crossed: Any, piece: Any, found: Any) -> Any:
    """Returns the time at which one ends the run, or NaN."""
    event, _, left = events
    roots, is_last = np.empty(len(crossed)), False
    for n in range(len(crossed)):
        level = functools.partial(_level, is_eighth, event, crossed[n], piece)
        roots[n] = solvers.root(level, piece[0], piece[1])
        left[crossed[n]] -= 1
        is_last = is_last or bool(left[crossed[n]] == 0)
    order = np.arange(len(roots))
    if is_last:
        order = sorting_order(list(roots), bool(piece[1] < piece[0]))
        assert not np.any(np.diff(roots[order]) == 0)
    for which, root in zip(crossed[order], roots[order], strict=False):
        found[0][which].append(root)
        found[1][which].append(_state_at(is_eighth, piece, root))
        if left[which] == 0:
            return float(root)
    return math.nan


@recipe()
def _step(
    is_eighth: Flag, function: Any, state: Any, end: Any, limits: Any, k: Any, tableau: Any
) -> Any:
    """Returns the time, the state, its slope, the next step's size, and the number of tries."""
    t, y, f, size = state
    rtol, atol, longest, exponent = limits
    a, b, c, weights, lower = tableau
    direction = np.sign(end - t)
    shortest = 10 * abs(np.nextafter(t, direction * math.inf) - t)
    size, tries = longest if size > longest else float(max(size, shortest)), 0
    while True:
        assert size >= shortest
        later = t + size * direction
        later = end if direction * (later - end) > 0 else later
        h, tries = later - t, tries + 1
        k[0] = f
        _stages(function, t, y, h, k, a[1:], c[1:], 1)
        new = y + h * np.dot(k[: len(b)].T, b)
        slope = _slope(function, t + h, new)
        k[len(b)] = slope
        scale = atol + np.maximum(np.abs(y), np.abs(new)) * rtol
        error = _error(is_eighth, k[: len(b) + 1], h, scale, weights, lower)
        factor = _SAFETY * error**exponent if error else math.inf
        if error < 1:
            return (
                later,
                new,
                slope,
                float(abs(h) * min(_MOST_GROWTH if tries == 1 else 1, factor)),
                tries,
            )
        size = float(abs(h) * max(_MOST_SHRINKING, factor))


@recipe()
def integrate(
    method: Word,
    function: Any,
    start: Real,
    end: Real,
    given: Any,
    y: Any,
    t_eval: Any,
    is_dense: Flag,
    events: Any,
    tolerances: Any,
    tableau: Any,
) -> Any:
    """`given` is the first state as the user wrote it, and `y` its floats. `events` has a function
    of an event's number, and for each event its direction and how often it may still occur."""
    rtol, atol, longest, size = tolerances
    a, b, c, weights, lower, interpolant, later_a, later_c = tableau
    order = 7 if method == "DOP853" else 4 if method == "RK45" else 2
    assert len(y) and np.isfinite(y).all() and start != end and math.isfinite(start - end)
    assert np.all(rtol >= _FINEST) and np.all(atol >= 0) and longest > 0
    direction, done = np.sign(end - start), 0
    if t_eval is not None:
        assert len(t_eval) and np.all(direction * np.diff(t_eval) > 0)
        assert direction * (t_eval[0] - start) >= 0 and direction * (end - t_eval[-1]) >= 0
    t, f, calls = start, _slope(function, start, y), 1
    if size != size:
        size, calls = min(_first_step(function, t, y, f, end - t, order, rtol, atol), longest), 2
    assert 0 < size <= abs(end - start)
    k = np.empty((len(b) + 1 + (len(later_a) if method == "DOP853" else 0), len(y)))
    ends, states, columns, pieces = [start], [y.copy()], [], []
    if events is not None:
        levels = np.array([float(events[0](n, start, given)) for n in range(len(events[1]))])
        found: Any = [[] for _ in levels], [[] for _ in levels]
    status, limits = -1, (rtol, atol, longest, -1 / (order + 1))
    while status < 0:
        before, first = t, y
        t, y, f, size, tries = _step(
            method == "DOP853", function, (t, y, f, size), end, limits, k, (a, b, c, weights, lower)
        )
        status, calls = 0 if t == end else -1, calls + tries * len(b)
        is_needed = is_dense
        if t_eval is not None:
            is_needed = is_needed or (
                done < len(t_eval) and bool(direction * (t - t_eval[done]) >= 0)
            )
        if events is not None:
            earlier, levels = (
                levels,
                np.array([float(events[0](n, t, y)) for n in range(len(levels))]),
            )
            crossed = [
                n for n in range(len(levels)) if _crossed(earlier[n], levels[n], events[1][n])
            ]
            is_needed = is_needed or len(crossed) > 0
        if is_needed:
            more = interpolant, later_a, later_c
            shape = _coefficients(
                method == "DOP853", function, before, first, y, t - before, k, more
            )
            piece, calls = (before, t, first, shape), calls + len(k) - len(b) - 1
            if is_dense:
                pieces.append(piece)
            if events is not None and len(crossed):
                last = _note_events(method == "DOP853", events, np.array(crossed), piece, found)
                if last == last:
                    status, t, y = 1, last, _state_at(method == "DOP853", piece, last)
                    assert t != before
            if t_eval is not None:
                passed = done
                while done < len(t_eval) and direction * (t - t_eval[done]) >= 0:
                    done += 1
                if done > passed:
                    columns.append(_states_at(method == "DOP853", piece, t_eval[passed:done]))
        if is_dense or t_eval is None:
            ends.append(t)
        if t_eval is None:
            states.append(y)
    times = np.array(ends) if t_eval is None else t_eval[:done].copy()
    result = np.array(states).T if t_eval is None else np.concatenate(columns, axis=1)
    dense, happened = (ends, pieces) if is_dense else None, None if events is None else found
    return solvers.solution(method, times, result, dense, happened, calls, status)
