"""`synapshot check --mutants`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from synapshot.checking.mutants import trying
from synapshot.checking.runner import Case, Checker
from synapshot.errors import RunFailed
from synapshot.project.layout import LEGACY


@dataclass(frozen=True)
class Mutant:
    unit: str
    file: str
    function: str  # the unit, or a function that it calls
    line: int
    change: str
    caught: bool
    record: str | None  # what would catch it
    cell: int | None = None


def plans(checker: Checker, passing: Iterable[Case]) -> list[tuple[str, trying.Plan]]:
    """`passing` are the cases that the legacy code passes. Any other would catch every mutant."""
    groups: dict[tuple[str, str | None], list[Path]] = defaultdict(list)
    for case in passing:
        groups[case.unit, case.file].append(case.path)
    worker = checker.worker(LEGACY)
    return [
        (unit, plan)
        for (unit, _), paths in groups.items()
        for plan in worker.call(trying.plan, checker.project, paths)
    ]


def tried(checker: Checker, planned: Iterable[tuple[str, trying.Plan]]) -> Iterator[Mutant]:
    project = checker.project
    for unit, plan in planned:
        try:
            verdicts = checker.worker(LEGACY).call(trying.verdicts, project, plan)
        except RunFailed:  # it crashed the interpreter
            verdicts = ["error"]
        caught = bool({"differs", "error"} & set(verdicts))
        advice = None if caught else _advice(plan, verdicts)
        file, (cell, line) = project.shown(plan.file), project.cell(plan.file, plan.line)
        yield Mutant(unit, file, plan.function, line, plan.change, caught, advice, cell)


def _advice(plan: trying.Plan, verdicts: list[str]) -> str:
    if not verdicts:
        return "a call that reaches this line"
    if "close" in verdicts:
        return "a call in which this has a larger effect: here it stays within tolerance"
    if plan.needs_a_tie:
        return "a call in which the two sides are equal"
    return "a call with other values or sizes: in these, it changes nothing"
