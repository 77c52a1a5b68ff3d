"""The errors of analogue storage. No measured figures were found: every size is an assumption."""

import dataclasses
import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Errors:
    """As shares of full scale, unless marked."""

    saturation: float = 0.005  # a stored x loses this times x cubed
    noise: float = 0.001  # RMS, new at each write
    offset: float = 0.002  # added by every write
    fixed_pattern: float = 0.0005  # RMS, of each register's own offset
    mismatch: float = 0.02  # RMS, between the two halves of a split
    photodetector: float = 0.01  # RMS, of each cell's gain
    decay: float = 0.002  # of the stored value, each millisecond
    limit: float = 1.0  # no register holds more

    def __post_init__(self) -> None:
        for name, size in vars(self).items():
            if not size >= 0 or (name != "limit" and size > 0.3):
                raise ValueError(f"`{name}` must be from 0 to 0.3, got {size}")

    def scaled(self, factor: float) -> "Errors":
        sizes = {name: size * factor for name, size in vars(self).items() if name != "limit"}
        return dataclasses.replace(self, **sizes)


EXACT = dataclasses.replace(Errors().scaled(0), limit=math.inf)
