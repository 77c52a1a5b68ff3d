"""How far apart two outcomes may be."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from synapshot.project.declarations import described, is_for
from synapshot.project.layout import LEGACY, Project
from synapshot.project.settings import Declared

# By bits: the error allowed relative to a value, and the least that is left of it where the call
# changed the value only a little.
_RELATIVE = {16: 1e-2, 32: 5e-5, 64: 1e-10}
_LEAST = {16: 2e-3, 32: 4e-7, 64: 1e-13}
_SECONDS = 60
OF_CHANGE = 0.01  # the share of the call's change to a value that a port may get wrong


@dataclass(frozen=True)
class Bounds:
    bits: int
    relative: float
    least: float
    absolute: float

    @property
    def epsilon(self) -> float:
        return float(np.finfo(f"f{self.bits // 8}").eps)


@dataclass(frozen=True)
class Tolerance:
    declared: Declared | None = None  # for numbers
    exemptions: tuple[Declared, ...] = ()
    tensors: bool = False
    statistical: Declared | None = None

    @property
    def seconds(self) -> float:
        """The budget for judging one case by distribution."""
        return (self.statistical.seconds or _SECONDS) if self.statistical else 0

    def bounds(self, bits: int) -> Bounds:
        declared = self.declared or Declared("")
        bits = min(bits, np.finfo(np.dtype(declared.precision or "f8")).bits)
        relative = _RELATIVE[bits] if declared.rtol is None else declared.rtol
        least = min(_LEAST[bits], relative) if declared.rtol is None else relative
        # Compilers and devices flush the numbers below this to zero.
        tiny = float(np.finfo(f"f{bits // 8}").tiny) * (bits > 16)
        return Bounds(bits, relative, least, (declared.atol or 0.0) + tiny)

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

    def is_scratch(self, name: str) -> bool:
        return any(fnmatchcase(name, p) for entry in self.exemptions for p in entry.scratch)

    def ignores(self, output: str) -> bool:
        return any(fnmatchcase(output, p) for entry in self.exemptions for p in entry.ignore_output)

    def describe(self) -> str | None:
        entries = filter(None, (self.declared, *self.exemptions, self.statistical))
        return "; ".join(dict.fromkeys(map(described, entries))) or None


def tolerance_for(project: Project, backend: str, *units: str) -> Tolerance:
    """For numbers, the last declaration that matches."""
    matching = [
        entry
        for entry in project.settings.tolerances
        if is_for(entry, backend) and any(fnmatchcase(unit, entry.unit) for unit in units)
    ]
    last = next((entry for entry in reversed(matching) if entry.statistical is not None), None)
    return Tolerance(
        next((entry for entry in reversed(matching) if entry.is_numeric), None),
        tuple(entry for entry in matching if entry.scratch or entry.ignore_output),
        project.backend(backend).returns_tensors,
        last if last and last.statistical and backend != LEGACY else None,
    )


def is_ever_statistical(project: Project, unit: str) -> bool:
    """For any backend."""
    return any(e.statistical and fnmatchcase(unit, e.unit) for e in project.settings.tolerances)
