"""What a run did with each place that it drafted, or had a draft of."""

from dataclasses import dataclass, field


@dataclass
class Use:
    place: str
    status: str  # `kept`, `no faster` or `refused`
    detail: str
    is_new: bool  # whether it was drafted during this run
    gain: float  # on the stretch that was compared with Python
    compared: int
    unit: str  # that the stretch is counted in: `turns` or `calls`
    unchecked: list[str]
    folder: str  # in the cache
    after_seconds: float = 0.0  # the program went over to it
    taken: list[int] = field(default_factory=lambda: [0, 0])  # turns, by kernels and by Python
    has_told: bool = False
