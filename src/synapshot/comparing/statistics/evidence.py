"""What many runs have shown. It goes into the JSON and the report as it is."""

from dataclasses import dataclass, field

REPEATS = "share of runs that repeat an earlier one exactly"
_DOUBT = 0.02  # a corrected p under this keeps the runs going
COARSE = 0.1  # a check that would miss a shift of this share of an output means too little


@dataclass(frozen=True)
class Contrast:
    """One statistic on both sides."""

    output: str
    statistic: str
    legacy: float
    port: float
    effect: float | None  # Cohen's d. None if neither side varies.
    p: float  # corrected for the number of statistics
    legacy_runs: list[float] = field(default_factory=list)  # some of its values, to draw
    port_runs: list[float] = field(default_factory=list)
    example: str = ""


@dataclass(frozen=True)
class Resolution:
    """The smallest changes to an output that would be caught 19 times in 20. None if none would."""

    output: str
    shift: float | None  # of its mean, in its own unit
    level: float | None  # that, as a share of its mean size, or of the call's change to it
    spread: float | None  # as a share

    @property
    def is_coarse(self) -> bool:
        return not self.within(COARSE)

    def within(self, level: float, spread: float | None = None) -> bool:
        fine = spread is None or (self.spread is not None and self.spread <= spread)
        return fine and self.level is not None and self.level <= level


@dataclass(frozen=True)
class Evidence:
    runs: int  # of each side
    tests: int
    differences: list[Contrast]  # the most telling first
    nearest: Contrast | None  # to being a difference
    means: list[Contrast]
    resolutions: list[Resolution]
    lone: list[Contrast]  # seen in the port, too rarely to be sure, and never in the legacy code

    @property
    def in_doubt(self) -> bool:
        return bool(self.nearest and self.nearest.p < _DOUBT)

    @property
    def coarsest(self) -> Resolution | None:
        """Of those that are fine enough to claim."""
        fine = (resolution for resolution in self.resolutions if not resolution.is_coarse)
        return max(fine, key=lambda resolution: resolution.level or 0, default=None)

    @property
    def deciding(self) -> Resolution | None:
        """The finest of the results, or of the state if no result varies."""
        results = [r for r in self.resolutions if "result" in r.output.partition("`")[0]]
        return min(results or self.resolutions, key=lambda r: r.level or 1e9, default=None)
