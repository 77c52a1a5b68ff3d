"""Which units to draft: from a profile, who calls whom and where the computing is."""

import ast
import functools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from synapshot.profiling.ranking import Charge, function_name
from synapshot.project import flow
from synapshot.project.layout import Project
from synapshot.project.source import parse_file

_HOT = 0.05  # of the program's computing
_LONG_CALL = 0.004  # seconds. Beside a call so long, entering a kernel costs nothing.
_FAIR_CALL = 0.0002  # will do, where the caller also plots or writes
_NEARLY_ALL = 0.95


@dataclass
class Hot:
    file: str = ""
    seconds: float = 0.0  # computing, with what it calls
    other_seconds: float = 0.0
    lines: Any = field(default_factory=Counter)
    callees: Any = field(default_factory=Counter)  # by name and by the line of the call

    @property
    def shares(self) -> dict[int, float]:
        return {line: seconds / self.seconds for line, seconds in self.lines.items()}


class CallTree:
    def __init__(self, project: Project, charged: Iterable[Charge], script: str) -> None:
        self.units: dict[str, Hot] = defaultdict(Hot)
        self.top, owns = Hot(), functools.cache(project.owns)
        for cause, frames, _, seconds in charged:
            if cause.startup or cause.kind not in ("compute", "cast"):
                for name in {function_name(f, script) for f in frames if owns(f.file)}:
                    self.units[name].other_seconds += seconds
                continue
            self.top.seconds += seconds
            caller, line, met = self.top, 0, set()
            functions = {frame.function for frame in frames if owns(frame.file)}
            for frame in frames:
                if not owns(frame.file) or not (frame.can_be_unit or frame.function == "<module>"):
                    continue
                if (name := function_name(frame, script)).endswith(">") or name in met:
                    continue
                if frame.function == "<module>" and name.partition(":")[2] in functions:
                    continue  # it only calls the function that its loop has become
                met.add(name)
                caller.callees[name, line] += seconds
                caller, line = self.units[name], frame.line
                caller.file = frame.file
                caller.seconds += seconds
                caller.lines[line] += seconds

    def hot(self) -> list[str]:
        return [name for name, own in self.units.items() if own.seconds > _HOT * self.top.seconds]

    def first_choices(self) -> list[str]:
        """Those that may be drafted even if nothing fails: see `only_delegates`."""
        found = self.under(self.top)
        for name in found:  # which grows
            unit = self.units[name]
            if self.is_mostly_in(name, callees := self.under(unit)):
                found += [callee for callee in callees if callee not in found]
        return found

    def under(self, unit: Hot, compiled: Iterable[range] = ()) -> list[str]:
        """Its hot callees, the hottest first, but for those that are `compiled` with it."""
        seconds: Any = Counter()
        for (name, line), amount in unit.callees.items():
            seconds[name] += amount * all(line not in lines for lines in compiled)
        return [name for name, own in seconds.most_common() if own > _HOT * self.top.seconds]

    def only_delegates(self, name: str, calls: Mapping[str, int]) -> bool:
        """Whether nearly all of its time is in long calls of others, which make smaller ports."""
        unit = self.units[name]
        least = _FAIR_CALL if unit.other_seconds > unit.seconds / 10 else _LONG_CALL
        long = {n for n in self.under(unit) if self.units[n].seconds >= least * calls.get(n, 1)}
        return self.is_mostly_in(name, long)

    def is_mostly_in(self, name: str, callees: Collection[str]) -> bool:
        """Where the rest is in no loop of its own, a port of it would add little to theirs."""
        unit = self.units[name]
        inside = {key: seconds for key, seconds in unit.callees.items() if key[0] in callees}
        rest = Counter(unit.lines)
        for (_, line), seconds in inside.items():
            rest[line] -= seconds
        in_loops = sum(rest[line] for line in rest.keys() & _lines_in_loops(unit.file))
        is_most = sum(inside.values()) >= unit.seconds / 2
        return is_most and in_loops <= (1 - _NEARLY_ALL) * unit.seconds


@functools.cache
def _lines_in_loops(file: str) -> set[int]:
    kinds = ast.For | ast.While | flow.COMPREHENSION
    try:
        loops = [node for node in ast.walk(parse_file(file)) if isinstance(node, kinds)]
    except (OSError, SyntaxError, ValueError):
        return set()
    return {line for one in loops for line in range(one.lineno, (one.end_lineno or 0) + 1)}
