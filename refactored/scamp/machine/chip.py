"""The processor array."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from refactored.scamp.machine.analogue import Errors
from refactored.scamp.machine.instructions import (
    CYCLE_SECONDS,
    REGISTERS,
    WATTS,
    Instruction,
    Program,
    Source,
    register,
)

SIDE = 128
Plane = NDArray[np.float32]  # far finer than any analogue error
_NOISE_POOL = 2**20  # Writes take their noise from random places in this many draws.
_NEIGHBOURS = {
    "north": np.s_[:-2, 1:-1],
    "south": np.s_[2:, 1:-1],
    "west": np.s_[1:-1, :-2],
    "east": np.s_[1:-1, 2:],
}


class Chip:
    """A smaller `shape` stands for a part of the array that is insulated from the rest."""

    def __init__(
        self, errors: Errors | None = None, seed: int = 0, shape: tuple[int, int] = (SIDE, SIDE)
    ) -> None:
        if not all(1 <= side <= SIDE for side in shape):
            raise ValueError(f"the array has {SIDE}x{SIDE} processors, and cannot hold {shape}")
        self.errors = errors = errors or Errors()
        self.shape, self.cycles = shape, 0
        self._rng = np.random.default_rng(seed)
        self._stored = {name: (np.zeros(shape, np.float32), 0) for name in REGISTERS}
        self._flag: NDArray[np.bool_] | None = None  # None is everywhere
        self._light: Plane = np.zeros(shape, np.float32)
        self._sum = 0.0
        self._offsets = {r: errors.offset + self._spread(errors.fixed_pattern) for r in REGISTERS}
        self._gain, imbalance = (
            1 + self._spread(errors.photodetector),
            self._spread(errors.mismatch),
        )
        self._shares = (-(1 + imbalance) / 2, -(1 - imbalance) / 2)
        self._noise = errors.noise * self._rng.standard_normal(_NOISE_POOL, np.float32)
        rows, columns = (2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in shape)
        self._laplacian = (rows[:, None] + columns).astype(np.float32)

    @property
    def seconds(self) -> float:
        """Modelled from the cycles. The emulator's own time says nothing about the chip."""
        return self.cycles * CYCLE_SECONDS

    @property
    def joules(self) -> float:
        return self.seconds * WATTS

    def expose(self, picture: ArrayLike) -> None:
        """Light the photodetectors. 1 is full scale."""
        self._light = self._gain * self._plane(picture)

    def load(self, name: str, values: ArrayLike) -> None:
        """The host's way in. It adds no error and takes no cycle, and nor does `read`."""
        limit = self.errors.limit
        self._stored[register(name)] = np.clip(self._plane(values), -limit, limit), self.cycles

    def read(self, name: str) -> NDArray[np.float64]:
        return self._held(register(name)).astype(np.float64)

    def run(self, program: Program) -> None:
        for instruction in program.instructions:
            self._execute(instruction)
            self.cycles += 1

    def _spread(self, size: float) -> Plane:
        return size * self._rng.standard_normal(self.shape, np.float32)

    def _plane(self, values: ArrayLike) -> Plane:
        plane = np.array(values, np.float32)
        if plane.shape != self.shape or not np.isfinite(plane).all():
            raise ValueError(f"expected finite values of shape {self.shape}, got {plane.shape}")
        return plane

    def _held(self, name: str) -> Plane:
        values, written = self._stored[name]
        return values * math.exp(-self.errors.decay * (self.cycles - written) * CYCLE_SECONDS * 1e3)

    def _current(self, source: Source) -> Plane | float:
        if not isinstance(source, str):
            return source
        if source in ("PIX", "SUM"):
            return self._light if source == "PIX" else self._sum
        name, _, direction = source.partition(".")
        return (
            np.pad(self._held(name), 1)[_NEIGHBOURS[direction]] if direction else self._held(name)
        )

    def _execute(self, step: Instruction) -> None:
        bus = np.zeros(self.shape, np.float32)
        for source in step.sources:
            bus += self._current(source)
        if step.operation in ("all", "where"):
            self._flag = bus > 0 if step.operation == "where" else None
        elif step.operation == "sum":
            self._sum = float(bus.mean(dtype=np.float64) + self._rng.normal(0, self.errors.noise))
        else:
            if step.operation == "diffuse":  # the grid settles to (1 + length^2 Laplacian) y = x
                bus = fft.idctn(fft.dctn(bus) / (1 + step.length**2 * self._laplacian))
            shares: Sequence[np.ndarray | int] = (
                self._shares if len(step.destinations) == 2 else (-1,)
            )
            for name, share in zip(step.destinations, shares, strict=True):
                self._write(name, bus * share)

    def _write(self, name: str, values: Plane) -> None:
        np.clip(values, -self.errors.limit, self.errors.limit, out=values)
        values *= 1 - self.errors.saturation * values * values
        values += self._offsets[name]
        start = self._rng.integers(_NOISE_POOL - values.size)
        values += self._noise[start : start + values.size].reshape(self.shape)
        if self._flag is not None:
            values = np.where(self._flag, values, self._held(name))
        self._stored[name] = values, self.cycles
