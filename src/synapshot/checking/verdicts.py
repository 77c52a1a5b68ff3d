"""A verdict, and the words that go with it."""

import re
import traceback
from collections.abc import Iterable
from dataclasses import dataclass, field

from synapshot.comparing.differences import Difference, Error
from synapshot.comparing.pictures import Picture
from synapshot.comparing.statistics.evidence import Evidence
from synapshot.errors import Unstorable
from synapshot.project.layout import Project

CONSISTENT, INCONCLUSIVE = "consistent", "inconclusive"  # by distribution
PASSING = ("identical", "close", CONSISTENT)  # the strictest first
FORMAT_1 = (
    "what it prints and writes, what the caller still holds, edits to constant dicts and arrays, "
    "and the state after an exception: the snapshot is of format 1"
)
TOO_SMALL = "races between its threads: a call that ends within 1 ms is too small to show one"
VACUOUS = (
    "anything: its calls return, change, print, write and plot nothing, so an empty port passes"
)
_SHOWN = 4
_BLOCKED = (
    "what a C library or another program writes outside the project, or beside a real run, "
    "cannot be contained, and is refused"
)


@dataclass(frozen=True)
class Verdict:
    verdict: str
    detail: str = ""
    unchecked: tuple[str, ...] = ()
    statistics: Evidence | None = None
    error: Error | None = None  # of a pass
    figures: list[Picture] = field(default_factory=list)  # that differ

    @property
    def passed(self) -> bool:
        return self.verdict in PASSING


def merged(lists: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """What several calls of one unit leave unchecked, without repeats that differ in a number."""
    each, found = [list(one) for one in lists], dict[str, str]()
    for what in (what for one in each for what in one):
        # For these, one call that is better will do.
        if what not in (VACUOUS, TOO_SMALL) or all(what in one for one in each):
            found.setdefault(re.sub(r"[\d.,]+", "", what), what)
    return tuple(found.values())


def summary(failures: list[Difference]) -> list[str]:
    lines = [f"{failure.where}: {failure.problem}" for failure in failures[:_SHOWN]]
    return lines + [f"and {len(failures) - _SHOWN:,} more"] * (len(failures) > _SHOWN)


def describe_error(error: BaseException, project: Project) -> str:
    """The exception, and the last of the user's own lines that led to it."""
    message = "\n".join(str(error).strip().splitlines()[:12])
    text = message if isinstance(error, Unstorable) else f"raised {type(error).__name__}: {message}"
    own = [f for f in traceback.extract_tb(error.__traceback__) if project.owns(f.filename)]
    if own:
        text += f"\nat {project.place(own[-1].filename, own[-1].lineno or 0)}: {own[-1].line}"
    if message.startswith("super(type, obj)"):
        text += "\na port's `self` is the legacy object. Write `super()`, with no arguments"
    return text + (f"\n{_BLOCKED}" if was_blocked(text) else "")


def was_blocked(text: str) -> bool:
    return any(sign in text for sign in ("Permission denied", "be contained", "CalledProcessError"))
