"""Comparing what was printed and written.

An echo is what the legacy code gave when it ran again. Whatever it did not repeat is left out.
"""

import dataclasses
import itertools
import os
import re
import reprlib
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synapshot.comparing import text
from synapshot.comparing.arrays import errors, sizes
from synapshot.comparing.differences import Cause, Difference, Numbers, Pair
from synapshot.comparing.documents import Part, parts_of
from synapshot.comparing.tolerance import Tolerance
from synapshot.comparing.walk import Found, pairs_of
from synapshot.snapshots.model import Effects

_STREAMS = {"stdout": "printed output", "stderr": "error output"}
_SLIGHT, _AS_MUCH = 1e-4, 8  # an echo that is this near only widens the tolerance, by this factor
_Content = bytes | bool | None  # False if it was left alone, and None if it was removed
_VERBS: dict[_Content, str] = {False: "leaves it alone", None: "removes it"}
_DIGITS = re.compile(r"\d+")
_quote = reprlib.Repr()
_quote.maxstring = 100


@dataclass(frozen=True)
class Outputs:
    expected: Effects
    tolerance: Tolerance
    root: str
    echoes: Sequence[Effects] = ()
    rounded: Sequence[Effects] = ()  # echoes from runs that rounded differently
    bits: int = 64  # the precision of the numbers in text

    def against(self, actual: Effects) -> Found:
        wanted, got = _contents(self.expected), _contents(actual)
        again = [_contents(echo) for echo in (*self.echoes, *self.rounded)]
        dated = [name for name in wanted if any(name not in echo for echo in again)]
        got, *again = (_renamed(other, wanted, dated) for other in (got, *again))
        fickle = {n for echo in again for n in echo.keys() ^ wanted.keys() if n not in _STREAMS}
        # A file with a random name has a third name here.
        nearby = tuple({os.path.dirname(name.rstrip("/")) + "/" for name in fickle})
        for name in wanted | got:
            shown = name.removeprefix(self.root + "/")
            where = _STREAMS.get(name) or f"{'folder' if name[-1] == '/' else 'file'} `{shown}`"
            if self.tolerance.ignores(shown) or (
                name not in wanted and self.is_passing(name, nearby)
            ):
                continue
            if name in fickle:
                yield _left_out(where, "which the legacy code does not always write")
            else:
                yield from self.content(
                    where,
                    shown,
                    wanted.get(name, False),
                    got.get(name, False),
                    [echo.get(name, False) for echo in again],
                )
        for unseen in dict.fromkeys(self.expected.unseen + actual.unseen):
            yield Difference("", unseen.replace(self.root + "/", ""), Cause.LEFT_OUT)

    def is_passing(self, name: str, nearby: tuple[str, ...]) -> bool:
        temporary = name.startswith(tempfile.gettempdir() + "/") and not name.startswith(
            self.root + "/"
        )
        return name.startswith(nearby) or (
            temporary and name.count("/") <= tempfile.gettempdir().count("/") + 1
        )

    def content(
        self, where: str, name: str, expected: _Content, actual: _Content, echoes: list[_Content]
    ) -> Found:
        if not isinstance(expected, bytes) or not isinstance(actual, bytes):
            verbs = [_VERBS.get(content, "writes it") for content in (expected, actual)]
            if expected != actual:
                problem = f"the legacy code {verbs[0]}; this {verbs[1]}"
                yield Difference(
                    where, problem, Cause.OUTPUT, name=name if expected is False else ""
                )
            return
        if all(expected == other for other in (actual, *echoes)) and b"\r" not in expected:
            return
        read = (lambda data: {"": data.decode(errors="replace")}) if name in _STREAMS else parts_of
        wanted, got, *again = (
            read(c) if isinstance(c, bytes) else {} for c in (expected, actual, *echoes)
        )
        for steps in wanted | got:
            others = [
                echo[steps] for echo in again if type(echo.get(steps)) is type(wanted.get(steps, 0))
            ]
            if steps in wanted and len(others) < len(again):
                yield _left_out(where + steps)
            elif type(wanted.get(steps)) is not type(got.get(steps)):
                problem = (
                    "is missing"
                    if steps not in got
                    else "is new"
                    if steps not in wanted
                    else "holds another kind of data"
                )
                yield Difference(where + steps, problem, Cause.OUTPUT)
            else:
                yield from self.part(where + steps, name, wanted[steps], got[steps], others)

    def part(
        self, where: str, name: str, expected: Part, actual: Part, echoes: list[Part]
    ) -> Found:
        if isinstance(expected, str):
            yield from self.text(where, name, expected, str(actual), list(map(str, echoes)))
        elif isinstance(expected, bytes):
            if any(echo != expected for echo in echoes):
                yield _left_out(where)
            elif actual != expected:
                problem = "holds other bytes, in a format that cannot be read by value"
                yield Difference(where, problem, Cause.OUTPUT, name=name)
        else:
            again = [np.asarray(echo) for echo in echoes]
            if any(e.shape != expected.shape for e in again) or (
                expected.dtype.kind not in "fc"
                and any(e.tobytes() != expected.tobytes() for e in again)
            ):
                yield _left_out(where)
                return
            for found in pairs_of(where, expected, np.asarray(actual), is_output=True):
                if isinstance(found, Pair) and again and expected.dtype.kind in "fc":
                    slack = self.slack(
                        expected.ravel(), [e.ravel() for e in again], np.zeros(expected.size)
                    )
                    if (out := np.isinf(slack)).any():
                        yield _left_out(f"{out.sum():,} of {out.size:,} values of {where}")
                    found = dataclasses.replace(found, slack=slack)
                yield found

    def text(self, where: str, name: str, expected: str, actual: str, echoes: list[str]) -> Found:
        if text.has_progress_bar(expected):
            yield _left_out(f"the progress bar in {where}", "which is redrawn by the clock")
        wanted, got, *again = (
            [line for line in text.lines_of(t) if not self.tolerance.ignores(line.text.strip())]
            for t in (expected, actual, *echoes)
        )
        unsteady = text.unsteady(wanted, again)
        if first := next((line for line in wanted if line.words in unsteady), None):
            yield _left_out(f"lines like {_quote.repr(first.text)} in {where}")
        if unsteady or name == "stderr":  # there, a port's libraries may have their say
            steady = {line.words for line in wanted} - unsteady
            wanted, got, *again = (
                [n for n in lines if n.words in steady] for lines in (wanted, got, *again)
            )
        if any([n.words for n in echo] != [n.words for n in wanted] for echo in again):
            yield _left_out(where, "whose lines the legacy code gives in no fixed order")
            return
        for e, a in itertools.zip_longest(wanted, got):
            if not e or not a or e.words != a.words or len(e.tokens) != len(a.tokens):
                shown = [_quote.repr(line.text) if line else "no more lines" for line in (e, a)]
                extra = (
                    a.words
                    if a
                    and a.words not in {line.words for line in wanted}
                    and len(got) > len(wanted)
                    else ""
                )
                problem = f"line {(e or a).number}: expected {shown[0]}, got {shown[1]}"
                yield Difference(where, problem, Cause.OUTPUT, name=extra)
                return
        values, (places, safe) = text.numbers_of(wanted), text.last_places(wanted)
        slack = self.slack(values, [text.numbers_of(echo) for echo in again], places)
        slack = np.where(text.dated_today(got), np.inf, slack + 1.001 * places * safe)
        lines = np.array([line.number for line in wanted for _ in line.tokens], int)
        if (out := np.isinf(slack)).any():
            sample = next(line.text for line in wanted if line.number == lines[out][0])
            yield _left_out(
                f"{out.sum():,} of {out.size:,} numbers in {where}, as in {_quote.repr(sample)}"
            )
        found = text.numbers_of(got)
        counts = text.whole_numbers(wanted) & text.whole_numbers(got) & ~out
        if (counts & (found != values)).any():
            values, found = (
                np.char.mod("%d", np.where(counts, v, 0)).astype("U32") for v in (values, found)
            )
            yield Pair(where, values, found, lines=lines, is_output=True)
        else:
            yield Pair(where, values, np.where(out, values, found), slack, lines, self.bits, True)

    def slack(self, expected: Numbers, echoes: list[Numbers], places: Numbers) -> Numbers:
        """Infinite for a value that is left out."""
        slack, size = np.zeros(len(expected)), sizes(expected)
        for number, echo in enumerate(echoes):
            with np.errstate(all="ignore"):
                moved = errors(expected, echo)
            rounded = number >= len(self.echoes)
            # Half a place: the program may have set how many digits are printed.
            slight = moved <= (_SLIGHT if rounded else 1e-9) * size
            coarse = moved <= (1.001 if rounded else 0.501) * places
            wider = np.where(slight, _AS_MUCH * moved, np.where(coarse, 1.001 * places, np.inf))
            if (
                rounded
                and (
                    lost := np.isinf(wider)
                    & np.isfinite(slack)
                    & (moved > _SLIGHT * np.median(size))
                ).any()
            ):
                wider[lost.argmax() :] = np.inf  # the runs have parted, and agree only by chance
            slack = np.maximum(slack, wider)
        return slack


def _contents(effects: Effects) -> dict[str, _Content]:
    return {**dict.fromkeys(_STREAMS, b""), **effects.printed, **effects.files}


def _renamed(
    other: dict[str, _Content], wanted: dict[str, _Content], dated: list[str]
) -> dict[str, _Content]:
    """A file whose name holds the time takes the name of its counterpart."""
    other, spare = dict(other), defaultdict(list)
    for name in sorted(other.keys() - wanted.keys()):
        spare[_DIGITS.sub("0", name)].append(name)
    for name in sorted(set(dated) - other.keys()):
        if alike := spare[_DIGITS.sub("0", name)]:
            other[name] = other.pop(alike.pop(0))
    return other


def _left_out(where: str, why: str = "which the legacy code does not repeat") -> Difference:
    return Difference("", f"{where}, {why}", Cause.LEFT_OUT)
