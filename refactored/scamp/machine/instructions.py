"""The instruction set. Each instruction takes one cycle.

    A <- B + C + 0.25    Join the sources on the bus. A receives minus their sum.
    A, B <- C            Two destinations share the current: each receives minus half.
    A <- diffuse B 2.5   As a transfer, through the resistive grid, with that length in cells.
    where A + -0.1       Set the flag where the sum is positive. Only flagged cells are written.
    all                  Set the flag everywhere.
    sum A                Latch the array's mean, which the source SUM then broadcasts.

A source is a register, a neighbour's register (B.north), the photodetector PIX, SUM or a number.
"""

import math
import re
from dataclasses import dataclass

REGISTERS = tuple("ABCDEFGHI")
DIRECTIONS = ("north", "south", "east", "west")
CYCLE_SECONDS, WATTS = 800e-9, 0.25
Source = str | float


class IllegalInstruction(ValueError):
    pass


@dataclass(frozen=True)
class Instruction:
    operation: str  # transfer, diffuse, where, all or sum
    destinations: tuple[str, ...]
    sources: tuple[Source, ...]
    length: float
    text: str
    comment: str


@dataclass(frozen=True)
class Program:
    instructions: tuple[Instruction, ...]

    @property
    def cycles(self) -> int:
        return len(self.instructions)

    def listing(self) -> str:
        """Text that `parse` reads back."""
        lines = [
            f"{step.text:<28}# {number:>4}  {step.comment}".rstrip()
            for number, step in enumerate(self.instructions, 1)
        ]
        return "\n".join([*lines, f"# {cost(self.cycles)}"])


def cost(cycles: int) -> str:
    seconds = cycles * CYCLE_SECONDS
    return f"{cycles:,} cycles: {seconds * 1e3:.4g} ms and {seconds * WATTS * 1e6:.4g} uJ, modelled"


def parse(text: str) -> Program:
    found = []
    for number, line in enumerate(text.splitlines(), 1):
        code, _, comment = (part.strip() for part in line.partition("#"))
        if code:
            try:
                found.append(Instruction(*_parts(code), code, comment))
            except IllegalInstruction as error:
                raise IllegalInstruction(f"line {number}, `{code}`: {error}") from None
    return Program(tuple(found))


def register(name: str) -> str:
    if name not in REGISTERS:
        raise IllegalInstruction(f"no register `{name}`. A processor has nine, A to I")
    return name


def _parts(code: str) -> tuple[str, tuple[str, ...], tuple[Source, ...], float]:
    if "*" in code or "/" in code:
        raise IllegalInstruction("the array cannot multiply or divide. Use sums of halvings")
    if code == "all":
        return "all", (), (), 0
    if found := re.fullmatch(r"(where|sum)\s+(.+)", code):
        return found[1], (), _sources(found[2]), 0
    left, arrow, right = (part.strip() for part in code.partition("<-"))
    if not arrow:
        raise IllegalInstruction("not a transfer (A <- B), `where`, `all` or `sum`")
    destinations = tuple(register(name.strip()) for name in left.split(","))
    if len(destinations) > 2 or len(set(destinations)) < len(destinations):
        raise IllegalInstruction("a transfer has one destination, or two different ones")
    operation, length = "transfer", 0.0
    if found := re.fullmatch(r"diffuse\s+(.+)\s+([0-9]+\.?[0-9]*)", right):
        operation, right, length = "diffuse", found[1], float(found[2])
    elif right.startswith("diffuse"):
        raise IllegalInstruction("write `A <- diffuse B LENGTH`")
    sources = _sources(right) if right else ()
    if both := {str(source).partition(".")[0] for source in sources} & set(destinations):
        raise IllegalInstruction(f"{min(both)} cannot be both source and destination")
    return operation, destinations, sources, length


def _sources(text: str) -> tuple[Source, ...]:
    sources = tuple(_source(part.strip()) for part in text.split("+"))
    if len(set(sources)) < len(sources) or sum(isinstance(s, float) for s in sources) > 1:
        raise IllegalInstruction("a source can join the bus once, and there is one constant")
    return sources


def _source(word: str) -> Source:
    try:
        constant = float(word)
    except ValueError:
        name, dot, direction = word.partition(".")
        if dot and direction not in DIRECTIONS:
            raise IllegalInstruction(f"a neighbour is one of {', '.join(DIRECTIONS)}") from None
        if word not in ("PIX", "SUM"):
            register(name)
        return word
    if not (math.isfinite(constant) and abs(constant) <= 1):
        raise IllegalInstruction(f"a constant is from -1 to 1 of full scale, got {word}")
    return constant
