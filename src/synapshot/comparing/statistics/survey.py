"""What to measure in every run, as decided from a few pilot runs of the legacy code."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from synapshot.comparing.arrays import is_same, sizes
from synapshot.comparing.differences import Numbers
from synapshot.comparing.statistics.forms import LARGEST, Fixed, Joint, Pieces, Ragged, View
from synapshot.comparing.statistics.measures import Dense, Measure
from synapshot.comparing.statistics.reading import Reader, Reading, are_same
from synapshot.snapshots.model import Frozen, Outcome

_MOST_PLACES, _MOST_CROSSED, _MOST_JOINT = 128, 6, 3
Run = tuple[Frozen, Outcome]  # its inputs, and what came of them


@dataclass
class Observation:
    measures: list[tuple[str, Measure]]  # with their outputs. Every run has the same ones.
    traits: set[tuple[str, str]]
    digests: dict[str, int] = field(default_factory=dict)  # of the outputs that vary
    examples: dict[str, str] = field(default_factory=dict)  # of a steady value that changed


class Survey:
    def __init__(self, reader: Reader, pilot: list[Run], bits: int) -> None:
        """`bits` is the precision whose rounding is no difference."""
        self.reader, self.bounds = reader, reader.tolerance.bounds(bits)
        self.unchecked: list[str] = []
        readings = reader.fit([outcome for _, outcome in pilot])
        self.latest_inputs: tuple[Frozen | None, Reading] = None, Reading()
        starts = [self.inputs(before) for before, _ in pilot]
        self.passive: set[str] = set()  # what the call leaves as it was
        self.forms: dict[str, Fixed | Ragged] = {}
        self.slacks: dict[str, float] = {}
        self.floats: set[str] = set()
        for place in dict.fromkeys(place for reading in readings for place in reading.pieces):
            own = [reading.pieces.get(place, []) for reading in readings]
            given = (start.pieces.get(place, []) for start in starts)
            if all(map(are_same, own, given)):
                self.passive.add(place)
            elif len(self.forms) < _MOST_PLACES:
                self.add(place, own)
            elif not self.unchecked or "outputs after" not in self.unchecked[-1]:
                self.unchecked.append(f"the outputs after the first {_MOST_PLACES}, as {place}")
        self.joints = self.joined(readings)
        self.outputs: dict[str, Dense] = {}
        self.main: list[str] = []
        for row in zip(*map(self.views, readings), strict=True):
            self.calibrate(row[0][0], [view for _, view in row], starts[0])
        noisy = [name for name in self.main if self.outputs[name].is_noisy]
        self.main, self.crossed = noisy, [*itertools.combinations(noisy[:_MOST_CROSSED], 2)]

    def add(self, place: str, pilot: list[Pieces]) -> None:
        pieces = [piece for own in pilot for piece in own if piece.size]
        if floats := [piece for piece in pieces if piece.dtype.kind == "f"]:
            self.floats.add(place)
        size = np.mean([sizes(piece.ravel()[:4096]).mean() for piece in floats[:64]] or [0])
        self.slacks[place] = float(self.bounds.relative * size)
        if Fixed.suits(pilot):
            form = self.forms[place] = Fixed(pilot[0])
            if form.kept:
                count = math.prod(form.whole)
                self.unchecked.append(f"all but some {LARGEST:,} of {count:,} values of {place}")
        else:
            self.forms[place] = Ragged(pilot, self.slacks[place])

    def series(self, reading: Reading) -> dict[tuple[str, int], Numbers]:
        return {
            (place, index): column
            for place, form in self.forms.items()
            if isinstance(form, Ragged) and form.width <= _MOST_JOINT
            for index, column in enumerate(form.table(reading.pieces.get(place, []))[0].T)
        }

    def joined(self, readings: list[Reading]) -> dict[tuple[tuple[str, int], ...], Joint]:
        each = [self.series(reading) for reading in readings]
        found: dict[tuple[tuple[str, int], ...], Joint] = {}
        for a, b in itertools.combinations(each[0], 2):
            pairs = [(run[a], run[b]) for run in each]
            if len(found) < _MOST_JOINT and all(len(x) == len(y) for x, y in pairs):
                found[a, b] = Joint(pairs, (self.slacks[a[0]], self.slacks[b[0]]))
        return found

    def views(self, reading: Reading) -> Iterator[tuple[str, View]]:
        """Each with the place that it comes from."""
        for place, form in self.forms.items():
            for view in form.views(reading.pieces.get(place, [])):
                yield place, view._replace(name=view.name.replace("{}", place))
        series = self.series(reading) if self.joints else {}
        for (a, b), joint in self.joints.items():
            both = f"columns {a[1]} and {b[1]} of {a[0]}" if a[0] == b[0] else f"{a[0]} and {b[0]}"
            for view in joint.views(series[a], series[b]):
                place = (a if joint.labels else b)[0]
                yield place, view._replace(name=view.name.replace("{}", both))

    def calibrate(self, place: str, pilot: list[View], inputs: Reading) -> None:
        view, form, start = pilot[0], self.forms[place], None
        is_float = place in self.floats
        if isinstance(form, Fixed) and form.fits(given := inputs.pieces.get(place, [])):
            start = next(form.views(given)).values
        # What is worked out from floats, as a difference, has their rounding and not its own.
        slack = self.slacks[place] if isinstance(form, Ragged) else 0
        slack = self.bounds.relative * is_float if view.is_count else slack
        values = np.stack([one.values for one in pilot])
        bounds = self.bounds if is_float and not view.is_count else None
        self.outputs[view.name] = Dense(values, bounds, start, slack)
        if view.is_main:
            self.main.append(view.name)

    def leave_to_usual_rules(self, passed: Run) -> None:
        """A steady output that those have passed, for its sensitivity, must not fail here."""
        for _, view in self.views(self.reader.read(passed[1])):
            if not (output := self.outputs[view.name]).varies:
                output.any_steady = not output.departures(view.values).any()

    def inputs(self, before: Frozen) -> Reading:
        if self.latest_inputs[0] is not before:
            self.latest_inputs = before, self.reader.values(before)
        return self.latest_inputs[1]

    def observe(self, run: Run) -> Observation:
        reading = self.reader.read(run[1])
        seen, given = Observation([], reading.traits), self.inputs(run[0])
        for place in self.passive:
            if not self.is_kept(given.pieces.get(place, []), reading.pieces.get(place, [])):
                seen.traits.add((place, "is changed by the call"))
        for place, form in self.forms.items():
            if isinstance(form, Fixed) and not form.fits(reading.pieces.get(place, [])):
                seen.traits.add((place, f"does not have shape {form.whole}"))
        with np.errstate(all="ignore"):
            for _, view in self.views(reading):
                output = self.outputs[view.name]
                seen.measures += [(view.name, m) for m in output.measure(view.values, view.labels)]
                if output.varies:
                    seen.digests[view.name] = hash(view.values.tobytes())
                if output.any_steady:
                    seen.examples |= _example(view, output)
            seen.measures += [self.crossing(a, b) for a, b in self.crossed]
        return seen

    def is_kept(self, given: Pieces, left: Pieces) -> bool:
        return len(given) == len(left) and all(
            a.shape == b.shape
            and (is_same(a, b) or np.allclose(a, b, self.bounds.relative, 0, equal_nan=True))
            for a, b in zip(given, left, strict=True)
        )

    def crossing(self, first: str, second: str) -> tuple[str, Measure]:
        a, b = self.outputs[first], self.outputs[second]
        if a.residual.shape == b.residual.shape:
            product = np.vdot(a.residual, b.residual) / a.residual.size
        else:
            product = a.residual.mean() * b.residual.mean()
        slack = a.slack * b.spread + b.slack * a.spread
        return first, Measure(f"covariance with {second}", product, slack)


def _example(view: View, output: Dense) -> dict[str, str]:
    if not (wrong := output.departures(view.values) & np.isfinite(view.values)).any():
        return {}
    index = np.unravel_index(np.argmax(wrong), wrong.shape)
    where = f"at {[int(i) for i in index]}, " * bool(index)
    return {view.name: f"{where}expected {output.centre[index]:.9g}, got {view.values[index]:.9g}"}
