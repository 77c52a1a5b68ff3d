"""Text as lines of words, and the numbers between them."""

import datetime
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synapshot.comparing.differences import Numbers

_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_WEEKDAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)(?:[a-z]{0,3}day)?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_CLOCK = r"(?:\d+:\d\d:\d\d(?:[.,]\d+)?|\d\d?:\d\d(?![.\d]))(?: ?[AP]M)?"
_ZONE = r"(?:Z\b|[-+]\d\d:?\d\d(?::?\d\d)?| [A-Z]{2,4}[TW]\b| UTC\b)?"
_DATES = (
    r"\d{4}[-/_]\d\d[-/_]\d\d|\d\d?/\d\d?/\d\d(?:\d\d)?|\d\d?[-.]\d\d?[-.]\d{4}",
    rf"\b{_MONTH}\.? +{_DAY}\b(?: {_CLOCK}{_ZONE})?(?:,? \d{{4}}\b)?|\b{_MONTH} \d{{4}}\b",
    rf"{_DAY}[- ]{_MONTH}[- ,]+\d{{4}}\b",
)
# A date or a time is one token, since one field of it alone could repeat by chance.
_MOMENT = (
    rf"(?:\b{_WEEKDAY},? +)?(?:{'|'.join(_DATES)})"
    rf"(?:(?:,? | at |[T_])(?:{_CLOCK}{_ZONE}|\d\d[-_.]\d\d[-_.]\d\d))?|{_CLOCK}{_ZONE}"
)
_NUMBER = r"0x[0-9a-f]{8,}|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[-+]?\b(?:nan|inf)\b"
_UUID = r"\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b"
_TOKEN = re.compile(rf"\s*({_UUID}|{_MOMENT}|{_NUMBER})\s*")
_IS_MOMENT = re.compile(_MOMENT).fullmatch
_PLAIN_TOKEN = re.compile(rf"\s*({_NUMBER})\s*")  # five times as quick
_ONLY_NUMBERS = re.compile(r"(?:[\s,;\[\]()\t]|[-+]?(?:\d+(?:\.\d*)?(?:e[-+]\d+)?)(?![-+.\d]))*+")
DATED = re.compile(rf"\d+|{_MONTH}|{_WEEKDAY}|[AP]M")  # the parts of a file's name that may be
_NOISE = re.compile(
    r"\x1b\[[0-9;?]*[A-Za-z]"  # colours, which depend on the terminal
    r"|^Matplotlib is building the font cache.*\n"  # once on each machine
    r"|^.*:\d+: \w*Warning: .*\n(?:  .*\n)?",  # Python's warnings, which name a line of the code
    re.MULTILINE,
)
_DECIMAL = re.compile(r"[-+]?(\d*)(\.?)(\d*)(?:e([-+]?\d{1,9}))?")
_WRAPPED = re.compile(r"\bnp\.(?:float|u?int)\d+\(([^()]*)\)")
_SAFE_DIGITS = 5  # with fewer, one unit in the last place is too much to put down to rounding


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    words: str  # with `*` for each number, and so a pattern that matches it
    tokens: list[str]


def lines_of(text: str) -> list[Line]:
    """A line that is redrawn in place is a progress bar, and is dropped."""
    found = []
    for number, line in enumerate(_NOISE.sub("", text.replace("\r\n", "\n")).split("\n"), 1):
        if line.strip() and "\r" not in line:
            token = _PLAIN_TOKEN if _ONLY_NUMBERS.fullmatch(line) else _TOKEN
            pieces = token.split(_WRAPPED.sub(r"\1", line))
            found.append(Line(number, line, " ".join("*".join(pieces[::2]).split()), pieces[1::2]))
    return found


def has_progress_bar(text: str) -> bool:
    return "\r" in text.replace("\r\n", "\n")


def unsteady(expected: Sequence[Line], echoes: Sequence[Sequence[Line]]) -> set[str]:
    """The kinds of line that the same code does not always give as often."""
    own = Counter(line.words for line in expected)
    others = (Counter(line.words for line in echo) for echo in echoes)
    return {words for other in others for words in (own - other) + (other - own)}


def only_dates(expected: Sequence[Line], echoes: Sequence[Sequence[Line]]) -> set[str]:
    """The kinds of line that tell the time, and hold no other number."""
    repeated = {line.text for echo in echoes for line in echo}
    moved = (line for line in expected if echoes and line.tokens and line.text not in repeated)
    return {line.words for line in moved if all(map(_IS_MOMENT, line.tokens))}


def steady(
    wanted: list[Line], got: list[Line], unsteady: set[str], extra: int | None
) -> list[Line]:
    """Of `got`. So many lines of an unknown kind may stand for unsteady ones, or with None, all."""
    known, found = {line.words for line in wanted}, []
    for line in got:
        if line.words in unsteady:
            continue
        if line.words in known or extra == 0:
            found.append(line)
        elif extra:
            extra -= 1
    return found


def numbers_of(lines: Sequence[Line]) -> Numbers:
    return np.array([_value(token) for line in lines for token in line.tokens], float)


def last_places(lines: Sequence[Line]) -> tuple[Numbers, Numbers]:
    """The worth of each number's last digit, and whether rounding may change that digit."""
    places, safe = [], []
    for token in (token.lower() for line in lines for token in line.tokens):
        decimal = _DECIMAL.fullmatch(token)  # a UUID or a date can begin like one
        whole, point, fraction, exponent = decimal.groups("") if decimal else ("", "", "", "")
        plain = bool(point or exponent)
        power = max(-300, min(300, int(exponent or 0) - len(fraction))) if plain else 0
        places.append(10.0**power if plain else 0.0)
        safe.append(
            plain and bool(fraction) and len((whole + fraction).lstrip("0")) >= _SAFE_DIGITS
        )
    return np.array(places, float), np.array(safe, bool)


def whole_numbers(lines: Sequence[Line]) -> Numbers:
    return np.array([t.lstrip("+-").isdecimal() for line in lines for t in line.tokens], bool)


def dated_today(lines: Sequence[Line]) -> Numbers:
    today = datetime.date.today().isoformat()
    return np.array([token.startswith(today) for line in lines for token in line.tokens], bool)


def _value(token: str) -> float:
    if token.startswith("0x"):  # an address
        return 0.0
    try:
        return float(token)
    except ValueError:  # a date, a time or a UUID
        return float(zlib.crc32(token.encode()))
