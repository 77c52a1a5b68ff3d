"""What the worker that drafts is asked for, and what it answers."""

from dataclasses import dataclass, field
from pathlib import Path

from synapshot.drafting.owners_file import OwnersFile

FASTER = 1.2  # at least, for a draft to be kept
IN_BLAS = 0.7  # of a unit's time, from which no port can gain much


@dataclass(frozen=True)
class Order:
    unit: str
    backend: str
    snapshots: list[Path]
    shares: dict[int, float]  # of its time, by line
    call_seconds: float  # that the original takes, by the profile
    path: Path  # of its port's file
    file: OwnersFile  # that file, as the user has it
    earlier: str  # the text that the draft is added to
    runtime: str  # the package that it imports


@dataclass
class Attempt:
    text: str = ""  # of the port's file, if the draft passes
    seconds: float = 0.0  # on the snapshots
    is_exact: bool = True
    repeats_exactly: bool = True  # also with a wrong clock, and with no gradients to record
    lines: list[range] = field(default_factory=list)  # of the unit, that kernels have
    notes: list[str] = field(default_factory=list)
    problem: str = ""
    place: tuple[str, int] | None = None  # of what stands in the way
    is_fault: bool = False  # whether the problem is other than that there is nothing to gain
    has_surprises: bool = False  # whether guards failed where the compiler did not expect it
    gain: float | None = None  # on the snapshots, if that is in doubt
    blas: float = 0.0
