"""Measuring orientation and ocular dominance maps, and their statistics."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from legacy.lissom.anatomy import Anatomy
from legacy.lissom.stimuli import grating
from legacy.support.arrays import Floats

_ANGLES, _PHASES = np.arange(4) * np.pi / 4, np.arange(18) * 2 * np.pi / 18


@dataclass(frozen=True)
class Maps:
    preference: Floats  # radians, from 0 to pi
    selectivity: Floats
    dominance: Floats | None  # 0 is the left eye, 1 the right


def measure(anatomy: Anatomy, drive: Callable[[Floats], Floats]) -> Maps:
    """`drive` gives the afferent drive that retinas cause. Nothing settles, and nothing learns."""

    def tuning(*brightness: float) -> Floats:
        """[angle, row, column]: the response at the best phase."""
        eyes = np.array(brightness)[:, None, None]
        return np.array(
            [np.max([drive(eyes * grating(anatomy, a, p)) for p in _PHASES], 0) for a in _ANGLES]
        )

    responses = tuning(*[1.0] * anatomy.eyes)
    vector = np.tensordot(np.exp(2j * _ANGLES), responses, 1)
    dominance = None
    if anatomy.eyes == 2:
        left, right = tuning(2, 0).max(axis=0), tuning(0, 2).max(axis=0)
        dominance = _share(right, left + right, 0.5)
    selectivity = _share(abs(vector), responses.sum(axis=0), 0)
    return Maps(np.angle(vector) / 2 % np.pi, selectivity, dominance)


def _share(part: Floats, whole: Floats, otherwise: float) -> Floats:
    """A higher sheet's unit may get nothing from any grating."""
    return np.divide(part, whole, out=np.full(part.shape, float(otherwise)), where=whole > 0)


def neighbour_agreement(preference: Floats) -> float:
    """1 if neighbours prefer the same orientation, and 0 if they are unrelated."""
    return float(np.mean([np.cos(2 * np.diff(preference, axis=n)).mean() for n in (0, 1)]))


def pinwheels(preference: Floats) -> Floats:
    """The row and column of each point that orientation turns all the way round."""
    p = 2 * preference
    corners = [p[:-1, :-1], p[:-1, 1:], p[1:, 1:], p[1:, :-1], p[:-1, :-1]]
    winding = ((np.diff(corners, axis=0) + np.pi) % (2 * np.pi) - np.pi).sum(axis=0)
    return np.argwhere(abs(winding) > np.pi).astype(np.float64) + 0.5


def cycles_per_map(preference: Floats) -> float:
    """The peak of the map's ring-averaged spectrum (Stevens et al., 2013)."""
    from scipy.optimize import curve_fit

    side = len(preference) - 1 + len(preference) % 2
    spectrum = abs(np.fft.fft2(preference[:side, :side] / np.pi - 0.5))
    frequencies = np.fft.fftfreq(side, 1 / side)
    rings = np.rint(np.hypot(frequencies[:, None], frequencies)).astype(int).ravel()
    power = (np.bincount(rings, spectrum.ravel()) / np.bincount(rings))[1 : side // 2 + 1]
    k, highest = np.arange(1, len(power) + 1), float(power.argmax() + 1)

    def peak(k: Floats, *a: float) -> Floats:
        return a[0] * np.exp(-((k - a[1]) ** 2) / (2 * a[2] ** 2)) + a[3] + a[4] * k + a[5] * k**2

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit, _ = curve_fit(
                peak, k, power / spectrum.max(), (0.35, highest, 1.3, 0.15, -0.003, 0)
            )
    except (RuntimeError, TypeError, ValueError):  # no fit, or fewer rings than parameters
        return highest
    return float(fit[1]) if fit[0] > 0 and 1 <= fit[1] <= len(k) else highest


def statistics(maps: Maps) -> dict[str, Any]:
    count, cycles = len(pinwheels(maps.preference)), cycles_per_map(maps.preference)
    found = {
        "selectivity": float(maps.selectivity.mean()),
        "neighbour_agreement": neighbour_agreement(maps.preference),
        "pinwheels": count,
        "cycles_per_map": cycles,
        "pinwheel_density": count / cycles**2,
    }
    if maps.dominance is not None:
        found["dominance_mean"] = float(maps.dominance.mean())
        found["dominance_spread"] = float(maps.dominance.std())
    return found
