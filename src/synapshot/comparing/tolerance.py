"""How far apart two floats may be."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from synapshot.project.layout import LEGACY
from synapshot.project.settings import Declared, Settings

# By bits: the error allowed relative to each value, and relative to the largest in its array.
# The second covers values near zero that are what is left of a sum of large ones.
_DEFAULTS = {16: (1e-2, 2e-3), 32: (5e-5, 2e-6), 64: (1e-10, 1e-13)}


@dataclass(frozen=True)
class Tolerance:
    declared: Declared | None = None

    def allowed(self, dtype: np.dtype[Any]) -> tuple[float, float, float]:
        """Relative error, error as a share of the largest value, and absolute error."""
        declared = self.declared or Declared("")
        bits = min(np.finfo(dtype).bits, np.finfo(np.dtype(declared.precision or "f8")).bits)
        relative, floor = _DEFAULTS[bits]
        return relative if declared.rtol is None else declared.rtol, floor, declared.atol or 0.0

    def accepts(self, expected: np.dtype[Any], actual: np.dtype[Any]) -> bool:
        if expected.newbyteorder("=") == actual.newbyteorder("="):
            return True
        if self.declared is None or self.declared.precision is None:
            return False
        if not expected.kind == actual.kind in "fc":
            return False
        lowest = np.finfo(np.dtype(self.declared.precision)).bits
        return lowest <= np.finfo(actual).bits <= np.finfo(expected).bits

    @property
    def rms(self) -> float | None:
        return self.declared.rms if self.declared else None

    def describe(self) -> str | None:
        if self.declared is None:
            return None
        keys = ("precision", "rtol", "atol", "rms")
        terms = [f"{k} {v}" for k, v in vars(self.declared).items() if k in keys and v is not None]
        return f"{', '.join(terms)} ({self.declared.reason})"


def tolerance_for(settings: Settings, unit: str, backend: str) -> Tolerance:
    """The last declaration that matches. Only one that names `legacy` loosens the trusted code."""
    for entry in reversed(settings.tolerances):
        applies = (
            entry.backend == LEGACY if backend == LEGACY else fnmatchcase(backend, entry.backend)
        )
        if applies and fnmatchcase(unit, entry.unit):
            return Tolerance(entry)
    return Tolerance()
