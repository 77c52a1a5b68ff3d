"""`check --summary`: a check as Markdown, for a pull request or a paper."""

import re
from collections.abc import Iterator, Sequence

from synapshot.report.summary import Summary

_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$#@!]")


def of(summary: Summary) -> str:
    return "\n\n".join(_blocks(summary)) + "\n"


def _blocks(summary: Summary) -> Iterator[str]:
    yield f"## synapshot check: {summary.totals}"
    if summary.problem:
        yield f"**Failed:** {_prose(summary.problem)}"
    cells = [["Unit", "Backend", "Cases", "Largest error", "Notes"]]
    for row in summary.rows:
        cases = f"**{row.cases}**" if row.failures else row.cases
        notes = "; ".join([*row.notes, f"declared: {row.declared}"] if row.declared else row.notes)
        cells.append([_code(row.unit), _code(row.runner), cases, _prose(row.error), _prose(notes)])
    if summary.rows:
        yield _table(cells)
    if failures := [entry["failure"] for row in summary.rows for entry in row.failures]:
        yield "### Failures"
        yield from map(_fenced, failures)
    if summary.coverage:
        yield "### Coverage of the legacy code"
        cells = [[_code(c.unit), c.lines, c.branches, _prose(c.missing)] for c in summary.coverage]
        yield _table([["Unit", "Lines", "Branches", "Not reached"], *cells])
    if summary.remarks:
        yield "### Remarks"
        yield "\n".join(f"- {_prose(remark)}" for remark in summary.remarks)
    yield from map(_prose, summary.settings)


def _table(cells: Sequence[Sequence[str]]) -> str:
    """Within a table, even a code span needs its `|` escaped."""
    head, *body = ([re.sub(r"(?<!\\)\|", r"\\|", cell) for cell in row] for row in cells)
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *body])


def _prose(text: str) -> str:
    """What a message quotes stays a code span. All else is escaped."""
    pieces = re.split(r"`([^`]+)`(?!`)", " ".join(text.split()))
    return "".join(_code(p) if n % 2 else _escaped(p) for n, p in enumerate(pieces))


def _escaped(text: str) -> str:
    def escape(found: re.Match[str]) -> str:
        around = text[max(0, found.start() - 1) : found.end() + 1]
        is_in_a_word = re.fullmatch(r"[^\W_]_[^\W_]", around)  # which Markdown leaves alone
        return found[0] if is_in_a_word else "\\" + found[0]

    return _SPECIAL.sub(escape, text)


def _code(text: str) -> str:
    ticks, text = _ticks(text, 1), " ".join(text.split())
    return f"{ticks} {text} {ticks}" if "`" in text else f"`{text}`"


def _fenced(text: str) -> str:
    return f"{_ticks(text, 3)}text\n{text}\n{_ticks(text, 3)}"


def _ticks(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])
