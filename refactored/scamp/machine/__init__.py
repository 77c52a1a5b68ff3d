"""A SCAMP-3 emulator: an array of analogue processors that all obey one instruction stream."""

from refactored.scamp.machine.analogue import EXACT, Errors
from refactored.scamp.machine.assembler import Assembler
from refactored.scamp.machine.chip import Chip
from refactored.scamp.machine.instructions import IllegalInstruction, Program, parse

__all__ = ["EXACT", "Assembler", "Chip", "Errors", "IllegalInstruction", "Program", "parse"]
