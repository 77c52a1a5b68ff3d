"""What `port` did with one unit."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Outcome:
    unit: str
    status: str  # `kept`, `has a port`, `out of date`, `in BLAS`, `no faster` or `refused`
    detail: str = ""
    file: str | None = None  # of the line that stood in the way
    cell: int | None = None
    line: int | None = None
    source: str | None = None
    port: str | None = None
    style: str | None = None
    candidates: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
