"""Which places the samples point to."""

import ast
import functools
import sys
import types
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from synapshot.drafting.live import places, scopes
from synapshot.drafting.live.places import Place
from synapshot.drafting.live.sampling import Samples, module_of
from synapshot.loading import shipped
from synapshot.project.layout import Project

_BETWEEN_RANKS = ("reduce", "gather", "scatter", "bcast", "recv", "alltoall", "barrier")
_HOT = 0.15  # of the time
_NOTICED = 0.011  # the share of a line that no sample fell on, which is enough to be compiled


class Candidate(NamedTuple):
    place: Place
    shares: dict[int, float]  # of its time, by line
    is_callback: bool  # whether one of SciPy's solvers calls it, or calls what it is in
    has_given_way: bool = False  # whether an earlier draft of it has


class Order(NamedTuple):
    """For a helper."""

    project: Project
    cache: Path
    candidates: list[Candidate]
    patience: int  # seconds for which it waits for a place to come round
    is_hasty: bool  # see `Scout`


def places_at(code: types.CodeType, line: int, module: str) -> list[Place]:
    scope = scopes.scope_of(code)
    found = places.places_at(scope, code, module, line) if scope and module in sys.modules else []
    return [place for place in found if _can_be_drafted(place)]


_can_be_drafted = functools.cache(lambda place: place.can_be_drafted)


def is_at_home(frame: types.FrameType) -> bool:
    """Whether a kernel finds the frame's globals in its module."""
    module = sys.modules.get(module_of(frame))
    return frame.f_globals is getattr(module, "__dict__", None) or shipped.is_sent(frame.f_globals)


def hot(samples: Samples, holding_back: set[Place]) -> list[Candidate]:
    """The hottest first, but each before those that it holds or calls.

    Time in a place that is `holding_back` counts only for the places inside that.
    """
    lines: dict[Place, Any] = {}
    depths: dict[Place, int] = {}
    inside: dict[Place, set[Place]] = {}  # with itself
    outside_solvers: set[Place] = set()
    for (path, above), seconds in samples.paths.items():
        for code, line, module in path[:above]:
            outside_solvers.update(places_at(samples.codes[code], line, module))
        at = [(p, line) for code, line, m in path for p in places_at(samples.codes[code], line, m)]
        held = max((n + 1 for n, (place, _) in enumerate(at) if place in holding_back), default=0)
        nested = dict(at[held:])
        for depth, (place, line) in enumerate(nested.items()):
            inside.setdefault(place, set()).update(list(nested)[depth:])
            lines.setdefault(place, Counter())[line] += seconds
            depths[place] = min(depth, depths.get(place, depth))
    heat = {place: round(own.total(), 6) for place, own in lines.items()}
    chosen = [place for place in heat if heat[place] >= _HOT * samples.seconds]
    chosen.sort(key=lambda place: (-max(heat[one] for one in inside[place]), depths[place]))
    return [
        Candidate(place, _shares(place, lines[place]), place not in outside_solvers)
        for place in chosen
    ]


def to_try(found: list[Candidate], fruitless: int) -> tuple[list[Candidate], bool]:
    """After so many helpers that have given no draft. Also returns whether any waits for ranks.

    A solver is compiled with its callback, which gains far more than the callback alone can.
    """
    alone = [one for one in found if not _waits_for_ranks(one.place)]
    round_solvers = [one for one in alone if not one.is_callback] if fruitless < 2 else []
    return round_solvers or alone, alone != found


def _waits_for_ranks(place: Place) -> bool:
    """Whether its own text shows that. A fork, which no rank answers, would wait for ever."""
    if "mpi4py.MPI" not in sys.modules:
        return False
    names = (node.attr for node in ast.walk(place.node) if isinstance(node, ast.Attribute))
    return any(word in name.lower() for name in names for word in _BETWEEN_RANKS)


def _shares(place: Place, lines: Any) -> dict[int, float]:
    span = range(place.node.lineno, place.node.end_lineno + 1)
    return {line: max(lines[line] / lines.total(), _NOTICED) for line in span}
