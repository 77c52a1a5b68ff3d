"""Comparing one array or text of the output.

An echo is what the legacy code gave when it ran again. Whatever it did not repeat is left out.
"""

import dataclasses
import itertools
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synapshot.comparing import summaries, text
from synapshot.comparing.arrays import errors, sizes
from synapshot.comparing.differences import Cause, Difference, Numbers, Pair, Places
from synapshot.comparing.documents import Part
from synapshot.comparing.tolerance import Tolerance
from synapshot.comparing.walk import Found, pairs_of
from synapshot.snapshots.bundles import ArraySummary, BytesSummary, TextSummary

_SLIGHT, _AS_MUCH = 1e-4, 8  # an echo that is this near only widens the tolerance, by this factor
_NEAR = 8  # values on either side
_LINE = 160  # characters that are quoted
_quote = reprlib.Repr()
_quote.maxstring = 100


@dataclass(frozen=True)
class Parts:
    """Of one stream, file or figure."""

    name: str  # as a declaration would give it
    tolerance: Tolerance
    plain_echoes: int  # those after them are from runs that rounded differently
    bits: int  # the precision of the numbers in text

    def each(
        self,
        where: str,
        expected: Mapping[str, Part],
        actual: Mapping[str, Part],
        echoes: Sequence[Mapping[str, Part]],
    ) -> Found:
        """The keys are what follows `where` in a message."""
        for steps in {**expected, **actual}:
            if steps not in expected:
                yield Difference(where + steps, "is new", Cause.OUTPUT)
            elif any(steps not in echo for echo in echoes):
                yield left_out(where + steps)
            elif steps not in actual:
                yield Difference(where + steps, "is missing", Cause.OUTPUT)
            else:
                again = [echo[steps] for echo in echoes]
                yield from self.one(where + steps, expected[steps], actual[steps], again)

    def one(
        self, where: str, expected: Part, actual: Part, echoes: list[Part], at: Places | None = None
    ) -> Found:
        sides: list[Any] = [expected, actual, *echoes]
        for model in list(sides):
            sides = [summaries.like(model, side) for side in sides]
        wanted, got, *again = sides
        if any(type(echo) is not type(wanted) for echo in again):
            yield left_out(where)
        elif type(got) is not type(wanted):
            yield Difference(where, "holds another kind of data", Cause.OUTPUT)
        elif isinstance(wanted, str):
            yield from self.plain_text(where, wanted, got, again)
        elif isinstance(wanted, TextSummary):
            yield from self.text_summary(where, wanted, got, again)
        elif isinstance(wanted, ArraySummary):
            yield from self.array_summary(where, wanted, got, again)
        elif not isinstance(wanted, bytes | BytesSummary):
            yield from self.array(where, wanted, got, again, at)
        elif any(echo != wanted for echo in again):
            yield left_out(where)
        elif got != wanted:
            problem = "holds other bytes, in a format that cannot be read by value"
            yield Difference(where, problem, Cause.OUTPUT, name=self.name)

    def array(
        self,
        where: str,
        expected: Numbers,
        actual: Numbers,
        echoes: list[Numbers],
        places: Places | None = None,
        bits: int | None = None,
    ) -> Found:
        is_float = expected.dtype.kind in "fc"
        if any(echo.shape != expected.shape for echo in echoes) or (
            not is_float and any(echo.tobytes() != expected.tobytes() for echo in echoes)
        ):
            yield left_out(where)
            return
        for found in pairs_of(where, expected, actual, is_output=True):
            if isinstance(found, Pair):
                found = dataclasses.replace(found, places=places, bits=bits)
            if isinstance(found, Pair) and echoes and is_float:
                flat = [echo.ravel() for echo in echoes]
                slack = self.slack(expected.ravel(), flat, np.zeros(expected.size))
                if (out := np.isinf(slack)).any():
                    yield left_out(f"{out.sum():,} of {out.size:,} values of {where}")
                found = dataclasses.replace(found, slack=slack)
            yield found

    def array_summary(
        self, where: str, expected: ArraySummary, actual: ArraySummary, echoes: list[ArraySummary]
    ) -> Found:
        shape, steps = tuple(expected.shape), summaries.steps(expected.shape, expected.keep)
        size = summaries.block_size(count := int(np.prod(shape)), expected.keep)

        def in_sample(index: int) -> str:
            place = np.unravel_index(index, expected.sample.shape)
            return f"at {[int(i) * step for i, step in zip(place, steps, strict=True)]}"

        def in_block(index: int) -> str:
            start = index // summaries.SUMS * size
            ends = (np.unravel_index(i, shape) for i in (start, min(start + size, count) - 1))
            return "from {} to {}".format(*([int(i) for i in end] for end in ends))

        if any(echo.shape != expected.shape for echo in echoes):
            yield left_out(where)
        elif actual.shape != expected.shape:
            yield Difference(where, f"expected shape {shape}, got shape {tuple(actual.shape)}")
        else:
            samples, sums = [e.sample for e in echoes], [e.sums for e in echoes]
            sampled, summed = Places("sampled values", in_sample), Places("sums", in_block)
            is_float = expected.sample.dtype.kind in "fc"
            bits = int(np.finfo(expected.sample.dtype).bits) if is_float else None
            yield from self.array(where, expected.sample, actual.sample, samples, sampled)
            yield from self.array(
                f"{where}, summed in blocks", expected.sums, actual.sums, sums, summed, bits
            )
            if actual.digest != expected.digest and all(
                e.digest == expected.digest for e in echoes
            ):
                yield Difference(where)

    def text_summary(
        self, where: str, expected: TextSummary, actual: TextSummary, echoes: list[TextSummary]
    ) -> Found:
        def parts(summary: TextSummary) -> dict[str, Part]:
            columns = {f", {name}": values for name, values in summary.columns.items()}
            return {", its first and last lines": summary.ends, **columns}

        if self.name == "stderr":
            yield left_out(where, "which is long")
            return
        yield from self.each(where, parts(expected), parts(actual), [*map(parts, echoes)])
        if any(echo.words != expected.words for echo in echoes):
            yield left_out(f"the words in the middle of {where}")
        elif actual.words != expected.words:
            sides = expected.words, actual.words
            problem = "expected {}, got {}".format(*sides)
            yield Difference(where, problem, Cause.OUTPUT, sides=sides)

    def plain_text(self, where: str, expected: str, actual: str, echoes: list[str]) -> Found:
        if text.has_progress_bar(expected):
            yield left_out(f"the progress bar in {where}", "which is redrawn by the clock")
        elif all(other == expected for other in (actual, *echoes)):
            return
        wanted, got, *again = (
            [line for line in text.lines_of(t) if not self.tolerance.ignores(line.text.strip())]
            for t in (expected, actual, *echoes)
        )
        unsteady = text.unsteady(wanted, again)
        unsteady |= text.only_dates(wanted, again) - {line.words for line in got}
        if first := next((line for line in wanted if line.words in unsteady), None):
            yield left_out(f"lines like {_quote.repr(first.text)} in {where}")
        extra = max(sum(line.words in unsteady for line in lines) for lines in (wanted, *again))
        # In the error output, a port's libraries may have their say.
        got = text.steady(wanted, got, unsteady, None if self.name == "stderr" else extra)
        wanted, *again = (text.steady(wanted, lines, unsteady, None) for lines in (wanted, *again))
        if any([n.words for n in echo] != [n.words for n in wanted] for echo in again):
            yield left_out(where, "whose lines the legacy code gives in no fixed order")
        elif other := _first_other_line(where, wanted, got):
            yield other
        else:
            yield from self.numbers(where, wanted, got, again)

    def numbers(
        self,
        where: str,
        wanted: list[text.Line],
        got: list[text.Line],
        echoes: list[list[text.Line]],
    ) -> Found:
        """Of lines that have the same words."""
        values, (last_places, safe) = text.numbers_of(wanted), text.last_places(wanted)
        slack = self.slack(values, [text.numbers_of(echo) for echo in echoes], last_places)
        slack = np.where(text.dated_today(got), np.inf, slack + 1.001 * last_places * safe)
        rows = np.array([row for row, line in enumerate(wanted) for _ in line.tokens], int)
        places = Places(
            "numbers",
            lambda index: f"in line {wanted[rows[index]].number}",
            lambda index: (wanted[rows[index]].text[:_LINE], got[rows[index]].text[:_LINE]),
        )
        if (out := np.isinf(slack)).any():
            sample = _quote.repr(wanted[rows[out][0]].text)
            yield left_out(f"{out.sum():,} of {out.size:,} numbers in {where}, as in {sample}")
        found = np.where(out, values, text.numbers_of(got))
        counts = text.whole_numbers(wanted) & text.whole_numbers(got)
        if (counts & (found != values)).any():
            values, found = (
                np.char.mod("%d", np.where(counts, v, 0)).astype("U32") for v in (values, found)
            )
            yield Pair(where, values, found, places=places, is_output=True)
        else:
            yield Pair(where, values, found, slack, places, self.bits, True)

    def slack(self, expected: Numbers, echoes: list[Numbers], places: Numbers) -> Numbers:
        """Infinite for a value that is left out."""
        slack, size = np.zeros(len(expected)), sizes(expected)
        for number, echo in enumerate(echoes):
            with np.errstate(all="ignore"):
                moved = errors(expected, echo)
            rounded = number >= self.plain_echoes
            # Half a place: the program may have set how many digits are printed.
            slight = moved <= (_SLIGHT if rounded else 1e-9) * size
            coarse = moved <= (1.001 if rounded else 0.501) * places
            noise = _as_nearby(np.where(slight, moved, 0), size) if rounded else moved
            wider = np.where(slight, _AS_MUCH * noise, np.where(coarse, 1.001 * places, np.inf))
            if rounded and size.size:
                lost = np.isinf(wider) & np.isfinite(slack) & (moved > _SLIGHT * np.median(size))
                if lost.any():  # the runs have parted, and agree only by chance
                    wider[lost.argmax() :] = np.inf
            slack = np.maximum(slack, wider)
        return slack


def _as_nearby(moved: Numbers, size: Numbers) -> Numbers:
    """Among many values, some move little by chance. Each that has moved at all may move as far
    as one near it, both in itself and for its size."""
    relative = np.divide(moved, size, out=np.zeros(len(moved)), where=size > 0)
    nearby = np.minimum(_largest_nearby(moved), _largest_nearby(relative) * size)
    return np.where(moved > 0, np.maximum(moved, nearby), 0)


def _largest_nearby(values: Numbers) -> Numbers:
    found = values.copy()
    for step in range(1, min(_NEAR + 1, len(values))):
        np.maximum(found[step:], values[:-step], out=found[step:])
        np.maximum(found[:-step], values[step:], out=found[:-step])
    return found


def left_out(where: str, why: str = "which the legacy code does not repeat") -> Difference:
    return Difference("", f"{where}, {why}", Cause.LEFT_OUT)


def _first_other_line(
    where: str, wanted: list[text.Line], got: list[text.Line]
) -> Difference | None:
    for e, a in itertools.zip_longest(wanted, got):
        if e and a and e.words == a.words and len(e.tokens) == len(a.tokens):
            continue
        old, new = (_quote.repr(line.text) if line else "no more lines" for line in (e, a))
        is_added = a and len(got) > len(wanted) and all(a.words != line.words for line in wanted)
        problem = f"line {(e or a).number}: expected {old}, got {new}"
        name = a.words if is_added else ""
        return Difference(where, problem, Cause.OUTPUT, name=name, sides=(old, new))
    return None
