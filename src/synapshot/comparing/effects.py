"""Comparing what was printed, written and plotted."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from synapshot.comparing import figures, text
from synapshot.comparing.differences import Cause, Difference, InFigure
from synapshot.comparing.documents import Part, parts_of
from synapshot.comparing.parts import Parts, left_out
from synapshot.comparing.tolerance import Tolerance
from synapshot.comparing.walk import Found
from synapshot.snapshots import bundles
from synapshot.snapshots.model import PAGE, Effects

STREAMS = {"stdout": "printed output", "stderr": "error output"}
_Content = bytes | bool | None  # False if it was left alone, and None if it was removed
_Contents = dict[str, _Content]
_VERBS: dict[_Content, str] = {False: "leaves it alone", None: "removes it"}
_NO_FIGURES = "the data in its figures, which an earlier release did not record"


@dataclass(frozen=True)
class Outputs:
    expected: Effects
    tolerance: Tolerance
    root: str
    echoes: Sequence[Effects] = ()  # what the legacy code gave when it ran again
    rounded: Sequence[Effects] = ()  # echoes from runs that rounded differently
    bits: int = 64  # the precision of the numbers in text

    def against(self, actual: Effects) -> Found:
        sides = [self.expected, actual, *self.echoes, *self.rounded]
        pictures = self.expected.pictures
        for name, wanted, got, again in self.aligned([*map(_contents, sides)]):
            shown = name.removeprefix(self.root + "/")
            where = STREAMS.get(name) or f"{'folder' if name[-1] == '/' else 'file'} `{shown}`"
            if again is None:
                yield left_out(where, "which the legacy code does not always write")
            elif not (name in pictures and isinstance(got, bytes)):
                yield from self.content(where, shown, wanted, got, again)
        if self.expected.figures is not None:
            yield from self.drawn([dict(side.figures or {}) for side in sides])
        elif actual.figures:
            yield Difference("", _NO_FIGURES, Cause.LEFT_OUT)
        for unseen in dict.fromkeys(self.expected.unseen + actual.unseen):
            yield Difference("", unseen.replace(self.root + "/", ""), Cause.LEFT_OUT)

    def aligned(
        self, sides: list[_Contents]
    ) -> Iterator[tuple[str, _Content, _Content, list[_Content] | None]]:
        """Each name, with its expected and actual content, and its echoes if they all have it."""
        wanted, got, *again = sides
        dated = [name for name in wanted if any(name not in echo for echo in again)]
        got, *again = (_renamed(other, wanted, dated) for other in (got, *again))
        fickle = {name for echo in again for name in echo.keys() ^ wanted.keys()}
        # A file with a random name has a third name here.
        nearby = tuple({os.path.dirname(name.rstrip("/")) + "/" for name in fickle if "/" in name})
        for name in wanted | got:
            is_ignored = self.tolerance.ignores(self.declared_name(name))
            if not is_ignored and (name in wanted or not self.is_passing(name, nearby)):
                echoes = None if name in fickle else [echo.get(name, False) for echo in again]
                yield name, wanted.get(name, False), got.get(name, False), echoes

    def declared_name(self, name: str) -> str:
        return name.removeprefix(self.root + "/").partition(PAGE)[0]

    def is_passing(self, name: str, nearby: tuple[str, ...]) -> bool:
        folder = tempfile.gettempdir()
        is_temporary = os.path.dirname(name) == folder and not name.startswith(self.root + "/")
        return name.startswith(nearby) or is_temporary

    def parts(self, name: str) -> Parts:
        return Parts(name, self.tolerance, len(self.echoes), self.bits)

    def content(
        self, where: str, name: str, expected: _Content, actual: _Content, echoes: list[_Content]
    ) -> Found:
        if not isinstance(expected, bytes) or not isinstance(actual, bytes):
            old, new = (_VERBS.get(content, "writes it") for content in (expected, actual))
            if expected != actual:
                problem = f"the legacy code {old}; this {new}"
                declared = name if expected is False else ""
                cause = Cause.UNWRITTEN if actual is False else Cause.OUTPUT
                yield Difference(where, problem, cause, name=declared, sides=(old, new))
        elif any(expected != other for other in (actual, *echoes)) or b"\r" in expected:
            wanted, got, *again = (read(name, content) for content in (expected, actual, *echoes))
            yield from self.parts(name).each(where, wanted, got, again)

    def drawn(self, sides: list[_Contents]) -> Found:
        for name, wanted, got, again in self.aligned(sides):
            where, declared = figures.title(name, self.root), self.declared_name(name)
            if again is None:
                yield left_out(where, "which the legacy code does not always make")
            elif isinstance(wanted, bytes) and isinstance(got, bytes):
                old, new, *echoes = (
                    bundles.unpack(bytes(one or b"")) for one in (wanted, got, *again)
                )
                yield from figures.compare(self.parts(declared), name, where, old, new, echoes)
            else:
                problem, cause = (
                    ("is missing", Cause.UNWRITTEN) if wanted else ("is new", Cause.OUTPUT)
                )
                own = "" if wanted else declared
                yield Difference(where, problem, cause, name=own, figure=InFigure(name, 1))


def read(name: str, content: _Content) -> Mapping[str, Part]:
    if not isinstance(content, bytes):
        return {}
    if name in STREAMS and not content.startswith(bundles.START):
        return {"": content.decode(errors="replace")}
    return parts_of(content)


def _contents(effects: Effects) -> _Contents:
    return {**dict.fromkeys(STREAMS, b""), **effects.printed, **effects.files}


def _renamed(other: _Contents, wanted: _Contents, dated: list[str]) -> _Contents:
    """A file whose name holds the time takes the name of its counterpart."""
    other, spare = dict(other), defaultdict(list)
    for name in sorted(other.keys() - wanted.keys()):
        spare[text.DATED.sub("0", name)].append(name)
    for name in sorted(set(dated) - other.keys()):
        if alike := spare[text.DATED.sub("0", name)]:
            other[name] = other.pop(alike.pop(0))
    return other
