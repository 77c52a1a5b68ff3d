"""What the recorder leaves behind: a tally of each unit, and its calls in a staging folder."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path

from synapshot.provenance.bindings import Pair
from synapshot.snapshots import store

WORKER = "worker-"  # how the name of each worker's own folder begins


@dataclass
class Tally:
    calls: int = 0
    problem: str | None = None
    missed: int = 0  # branches that were taken only by calls which could not be kept
    rebound: set[str] = field(default_factory=set)  # globals that were not always one object
    results_held: set[bool] = field(default_factory=set)  # when the next call began
    unstored: dict[str, str] = field(default_factory=dict)  # globals that were left out, and why
    loaded: bool = False
    are_large: bool = False  # so that fewer were kept
    calls_long_loop: bool = False  # that is limited, and is not one of its own statements
    kinds: set[Pair] = field(default_factory=set)  # of the data, in the calls that were searched

    def add(self, other: "Tally") -> None:
        self.calls, self.missed = self.calls + other.calls, max(self.missed, other.missed)
        self.problem, self.loaded = self.problem or other.problem, self.loaded or other.loaded
        self.are_large |= other.are_large
        self.calls_long_loop |= other.calls_long_loop
        self.rebound |= other.rebound
        self.kinds |= other.kinds
        self.results_held |= other.results_held
        self.unstored |= other.unstored


def staged(folder: Path, unit: str) -> list[Path]:
    """Each worker numbers its own calls, so theirs take the next numbers that are free."""
    for path in (
        path for own in sorted(folder.glob(f"{WORKER}*")) for path in store.cases(own, unit)
    ):
        run, call = store.run_and_call(path)
        places = (
            folder / path.parent.name / f"{run}-{n}{store.SUFFIX}" for n in itertools.count(call)
        )
        (place := next(place for place in places if not place.exists())).parent.mkdir(exist_ok=True)
        path.rename(place)
    return sorted(store.cases(folder, unit), key=store.run_and_call)
