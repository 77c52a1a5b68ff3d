"""Arithmetic out of inverting transfers.

Every operation passes its value through an even number of writes, so that their signs and their
constant offsets cancel.
"""

import math

from refactored.scamp.machine.instructions import IllegalInstruction, Program, Source, parse

WEIGHT_BITS = 10


class Assembler:
    """`scratch` and `spare` are two registers that any operation may overwrite."""

    def __init__(self, scratch: str = "H", spare: str = "I") -> None:
        self.scratch, self.spare = scratch, spare
        self._lines: list[str] = []
        self._note = ""

    def program(self) -> Program:
        return parse("\n".join(self._lines))

    def note(self, text: str) -> None:
        """A comment on the next instruction."""
        self._note = text

    def emit(self, line: str) -> None:
        self._lines.append(f"{line} # {self._note}")
        self._note = ""

    def add(self, target: str, *sources: Source) -> None:
        """With one source this copies, or shifts, and with none it clears."""
        self.emit(f"{self.scratch} <- {_joined(*sources)}")
        self.emit(f"{target} <- {self.scratch}")

    def subtract(self, target: str, a: Source, b: Source) -> None:
        """`target` may be `a`, but not `b`."""
        self.emit(f"{self.scratch} <- {_joined(a)}")
        self.emit(f"{target} <- {_joined(self.scratch, b)}")

    def halve(self, target: str, *sources: Source, second: bool = False) -> None:
        """Half of a sum. The `second` side of a split errs as the first does, reversed."""
        sides = (self.spare, self.scratch) if second else (self.scratch, self.spare)
        self.emit(f"{', '.join(sides)} <- {_joined(*sources)}")
        self.emit(f"{target} <- {self.scratch}")

    def halve_accurately(self, target: str, third: str) -> None:
        """In place, with the mismatch squared. It overwrites one more register."""
        self.emit(f"{self.spare}, {third} <- {target}")
        self.emit(f"{self.scratch} <- {self.spare} + {target}")
        self.emit(f"{target} <- {self.scratch} + {third}")
        self.emit(f"{self.spare}, {third} <- {target}")
        self.emit(f"{target} <- {self.spare}")

    def scale(self, target: str, source: str, weight: float) -> None:
        """Any weight from 0, to WEIGHT_BITS binary places, by Horner's rule in halvings."""
        if not (math.isfinite(weight) and weight >= 0) or target == source:
            raise IllegalInstruction(f"cannot scale {source} by {weight} into {target}")
        whole, fraction = divmod(round(weight * 2**WEIGHT_BITS), 2**WEIGHT_BITS)
        digits = f"{fraction:0{WEIGHT_BITS}b}".rstrip("0")
        held: list[str] = []
        for place, digit in enumerate(reversed(digits)):
            self.halve(target, *held, *[source] * int(digit), second=place % 2 == 1)
            held = [target]
        for _ in range(whole):
            self.add(target, *held, source)
            held = [target]
        if not held:
            self.add(target)

    def ramp(self, target: str, source: str, threshold: float, top: float) -> None:
        """How far `source` is above `threshold`, from 0 to `top`."""
        self.add(target)
        self.emit(f"where {_joined(source, -threshold)}")
        self.add(target, source, -threshold)
        self.emit(f"where {_joined(source, -threshold - top)}")
        self.add(target, top)
        self.emit("all")

    def blur(self, target: str, variance: float, pairs: int = 4) -> None:
        """In place. One pass through the grid has a peaked kernel, and several near a Gaussian."""
        length = math.sqrt(variance / (4 * pairs))
        for _ in range(pairs):
            self.emit(f"{self.scratch} <- diffuse {target} {length:.5f}")
            self.emit(f"{target} <- diffuse {self.scratch} {length:.5f}")


def _joined(*sources: Source) -> str:
    return " + ".join(s if isinstance(s, str) else f"{s:.6g}" for s in sources)
