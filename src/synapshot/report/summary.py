"""A check in brief, which the terminal, the Markdown summary and the report all show."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from synapshot.checking.verdicts import PASSING
from synapshot.comparing.differences import Error, largest
from synapshot.project.layout import LEGACY
from synapshot.report import checks
from synapshot.report.text import runner, table

Entry = dict[str, Any]  # a result as JSON. See `saved.keep_result`.
_SHOWN_FAILURES = 2  # of each unit on each backend


class Row(NamedTuple):
    """The cases of one unit on one backend."""

    unit: str
    runner: str
    cases: str
    notes: list[str]
    declared: str
    error: str  # the largest of its `close` cases
    failures: list[Entry]  # those that are worth showing
    has_passed: bool
    outdated: str


class Coverage(NamedTuple):
    unit: str
    lines: str
    branches: str
    missing: str
    outdated: str


class Summary(NamedTuple):
    totals: str
    problem: str | None  # why it fails, though no case may have
    rows: list[Row]
    coverage: list[Coverage]
    remarks: list[str]
    settings: list[str]  # the commit and the versions. A report may hold results from several.


def of(
    entries: list[Entry],
    coverage: list[Entry],
    remarks: Iterable[str],
    problem: str | None,
    stamps: list[Entry],
) -> Summary:
    return Summary(
        totals(entries),
        problem,
        rows(entries),
        [_coverage(reach) for reach in coverage],
        [*unchecked(entries), *unmoved(entries), *remarks],
        list(dict.fromkeys(map(_setting, stamps))),
    )


def totals(entries: list[Entry]) -> str:
    passed = sum(entry["verdict"] in PASSING for entry in entries)
    skipped = sum(entry["verdict"] == "skipped" for entry in entries)
    return f"{passed} passed, {len(entries) - passed - skipped} failed, {skipped} skipped"


def rows(entries: list[Entry]) -> list[Row]:
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        key = entry["unit"], runner(entry["backend"], entry["ranks"])
        groups.setdefault(key, []).append(entry)
    return [_row(*key, groups[key]) for key in sorted(groups)]


def verdicts(entries: list[Entry]) -> Iterator[str]:
    """For a terminal."""
    cells = [["unit", "backend", "cases"]]
    for row in rows(entries):
        yield from (entry["failure"] + "\n" for entry in row.failures)
        cells.append([row.unit, row.runner, row.cases + "".join(f" ({n})" for n in row.notes)])
    yield table(cells)


def unchecked(entries: list[Entry]) -> Iterator[str]:
    passed = (entry for entry in entries if entry["verdict"] in PASSING)
    return checks.unchecked((e["unit"], e["backend"], e["unchecked"]) for e in passed)


def unmoved(entries: list[Entry]) -> Iterator[str]:
    """The units whose code has changed in a way that none of their snapshots shows."""
    by_unit: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry["backend"] == LEGACY and entry["file"]:
            by_unit.setdefault(entry["unit"], []).append(entry)
    for unit, own in by_unit.items():
        if all(entry["verdict"] in PASSING and entry["changed"] for entry in own):
            yield (
                f"since {unit} was recorded, {own[0]['changed']}. Its snapshots still pass. "
                f"To record today's code: synapshot record --update --unit {shlex.quote(unit)}"
            )


def _row(unit: str, runner: str, group: list[Entry]) -> Row:
    counts = Counter(entry["verdict"] for entry in group)
    failed = [entry for entry in group if entry["failure"]]
    errors = (Error(**entry["largest_error"]) for entry in group if entry["largest_error"])
    return Row(
        unit,
        runner,
        ", ".join(f"{count} {verdict}" for verdict, count in counts.items()),
        list(dict.fromkeys(_notes(group))),
        group[0]["tolerance"] or "",
        _error(largest(errors)) if "close" in counts else "",
        [e for n, e in enumerate(failed) if n < _SHOWN_FAILURES or e["unreadable"]],
        not failed and any(verdict in PASSING for verdict in counts),
        next((entry["outdated"] for entry in group if entry.get("outdated")), ""),
    )


def _notes(group: list[Entry]) -> Iterator[str]:
    """Of the cases that were judged by distribution, only the coarsest speaks."""
    noted = [entry for entry in group if entry["detail"] and not entry["failure"]]
    coarsest = max((entry["level"] for entry in noted), default=0)
    for entry in noted:
        if entry["level"] in (0, coarsest):
            yield entry["detail"].partition(":")[0]
    if group[0]["simulated"]:
        yield "simulated"
    else:
        yield from (f"on {entry['device']}" for entry in group if entry["device"] != "CPU")


def _error(error: Error | None) -> str:
    if not error:
        return "none in the values that are kept"
    return f"{error.relative:.1e} relative, in {error.where}; {error.absolute:.1e} absolute"


def _coverage(reach: Entry) -> Coverage:
    lines, branches = reach["missing_lines"], reach["missing_branches"]
    where = reach["file"] + (f", cell {reach['cell']}" if reach["cell"] else "")
    missing = checks.missing(lines, branches)
    return Coverage(
        reach["unit"],
        f"{reach['lines'] - len(lines)} of {reach['lines']}",
        f"{reach['branches'] - len(branches)} of {reach['branches']}",
        missing and f"{where}: {missing}",
        reach.get("outdated", ""),
    )


def _setting(stamp: Entry) -> str:
    commit = f"at commit {stamp['commit']}" if stamp["commit"] else "with no git commit"
    versions = ", ".join(f"{name} {version}" for name, version in stamp["versions"].items())
    return f"Checked on {stamp['day']}, {commit}. Versions: {versions}."
