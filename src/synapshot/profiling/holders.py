"""The time under each of the user's functions, and which of them is the one to port."""

import ast
import contextlib
import functools
from collections import defaultdict
from dataclasses import dataclass

from synapshot.profiling.ranking import Bottleneck, Charge, function_name
from synapshot.profiling.stacks import Frame
from synapshot.project.layout import Project
from synapshot.project.ports import backends_of
from synapshot.project.source import parse_file

_PYTHON_STARTS = 0.01  # seconds, which no sample sees and no port saves
_LOOPS = ast.For, ast.While
_COMPREHENSIONS = ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
_SLOWED_START_UP, _SLOWED_WORK = 1.5, 5.0  # the most by which sampling slows each
_MORE = 0.1  # of the work, for which a caller is worth porting though it has no loop
_DRIVING = 0.05  # of a function's time, in reading, writing, plotting, waiting and ports


@dataclass
class Holder:
    """A function or a top-level loop, with all that it calls."""

    name: str
    file: str
    seconds: float = 0.0  # after start-up
    share: float = 0.0  # of the work after start-up
    own_share: float = 0.0  # without the user's other functions
    portable_share: float = 0.0  # without reading, writing, plotting, waiting and ports
    max_speedup: float = 1.0  # of the whole run, if it took no time at all
    can_be_unit: bool = False


class Holders:
    def __init__(
        self, project: Project, charged: list[Charge], script: str, plain: float | None = None
    ) -> None:
        """`plain` is the seconds that the run takes with no profiler, if that is known."""
        self.project, self.script, self.owns = project, script, functools.cache(project.owns)
        self.has_port = functools.cache(lambda name: bool(backends_of(project, name)))
        self.by_name: dict[str, Holder] = {}
        self.in_ports: dict[str, float] = defaultdict(float)  # seconds under each function
        self.heaviest: dict[str, Charge] = {}  # of those that end in each function
        total = sum(charge.seconds for charge in charged)
        steady = sum(charge.seconds for charge in charged if not charge.cause.startup)
        starting: dict[str, float] = defaultdict(float)
        compiling = sum(c.seconds for c in charged if c.cause.startup and c.cause.kind == "compile")
        for charge in sorted(charged, key=lambda charge: charge.seconds):
            self.heaviest[charge.cause.name] = charge
            for name, frame in self.own_frames(charge).items():
                if charge.cause.startup:
                    starting[name] += charge.seconds
                else:
                    self.add(name, frame, charge, steady)
        for name, holder in self.by_name.items():
            start_up, work = total - steady - starting[name], steady - holder.seconds
            holder.max_speedup = _bound(
                start_up, compiling, work, total, min(total, plain or total)
            )

    def own_frames(self, charge: Charge) -> dict[str, Frame]:
        """Outermost first. A function that recurses counts once."""
        found: dict[str, Frame] = {}
        for frame in charge.frames:
            if self.owns(frame.file):
                found.setdefault(function_name(frame, self.script), frame)
        return found

    def add(self, name: str, frame: Frame, charge: Charge, steady: float) -> None:
        if name not in self.by_name:
            self.by_name[name] = Holder(name, self.project.shown(frame.file))
        holder = self.by_name[name]
        share = charge.seconds / steady if steady else 0.0
        holder.seconds += charge.seconds
        holder.share = min(1.0, holder.share + share)
        if charge.cause.name == name:
            holder.own_share += share
        if charge.cause.name.startswith("refactored."):
            self.in_ports[name] += charge.seconds
        elif charge.cause.kind not in ("io", "other"):
            holder.portable_share += share
        is_loop = frame.function == "<module>" and not name.endswith(">")
        holder.can_be_unit |= (frame.can_be_unit or is_loop) and not name.startswith("refactored.")

    def ranked(self) -> list[Holder]:
        """A script's top level holds everything, which says nothing."""
        named = (holder for name, holder in self.by_name.items() if not name.endswith(">"))
        return sorted(named, key=lambda holder: -holder.seconds)

    def calls_others(self, name: str) -> bool:
        """Of the user's functions."""
        return (
            name not in self.by_name
            or self.by_name[name].share > self.by_name[name].own_share + 1e-6
        )

    def callers(self, row: Bottleneck) -> dict[str, Frame]:
        """Those on the row's heaviest stack, from the outermost to itself."""
        return self.own_frames(self.heaviest[row.name]) if row.name in self.heaviest else {}

    def to_port(self, row: Bottleneck) -> Holder | None:
        """The outermost function round a bottleneck that has a port, or else only computes."""
        callers = [
            (self.by_name[name], frame)
            for name, frame in self.callers(row).items()
            if name in self.by_name
        ]
        for holder, _ in callers:
            if holder.can_be_unit and self.has_port(holder.name):
                return holder
        chosen, holds_loop, is_repeated = None, False, False
        for holder, frame in reversed(callers):
            if chosen and self.in_ports[holder.name] > _DRIVING * holder.seconds:
                break  # a port of it would replace the one that it calls
            is_repeated |= _is_in_loop(frame.file, frame.line, is_a_call=holder.name != row.name)
            if not holder.can_be_unit:
                continue
            if chosen is None or _is_better(holder, chosen, is_repeated, holds_loop):
                chosen, holds_loop, is_repeated = holder, holds_loop or is_repeated, False
            if _is_the_program(holder) or (holds_loop and _is_driver(holder)):
                break  # whatever calls it only starts the program
        return chosen

    def annotate(self, row: Bottleneck) -> None:
        """Porting a function also takes away the time of those that it calls."""
        if row.startup or not (holder := self.by_name.get(row.name)):
            return
        row.under_share = holder.share
        if row.kind == "compute" and not row.kernel and not row.name.endswith(">"):
            row.max_speedup = holder.max_speedup
        if row.kind == "compute" and (outermost := self.to_port(row)):
            row.to_port = outermost.name


def _bound(start_up: float, compiling: float, work: float, sampled: float, plain: float) -> float:
    """Amdahl's law, from the sampled seconds that a port would leave.

    To be a true bound, it puts the profiler's overhead on those, as far as that is possible.
    What the sampled run compiled, the plain one may have found in a cache.
    """
    least = max(start_up - compiling, 0.0) / _SLOWED_START_UP + work / _SLOWED_WORK
    left = max(start_up + work - (sampled - plain), least, 0.0)
    return max(1.0, (plain + _PYTHON_STARTS) / (left + _PYTHON_STARTS))


def _is_better(caller: Holder, chosen: Holder, is_repeated: bool, holds_loop: bool) -> bool:
    """`is_repeated` says that the caller has a loop round the one that is chosen so far."""
    holds_more = caller.portable_share - chosen.portable_share >= _MORE
    if not holds_loop:
        return is_repeated or (holds_more and not _is_driver(caller))
    if _is_driver(caller):
        return False
    if _is_the_program(caller):
        return is_repeated and holds_more
    return is_repeated or holds_more


def _is_the_program(holder: Holder) -> bool:
    name = holder.name.partition(":")[2]
    return name == "main" or name.startswith("loop_")


def _is_driver(holder: Holder) -> bool:
    return holder.share - holder.portable_share > _DRIVING * holder.share


def _is_in_loop(file: str, line: int, is_a_call: bool) -> bool:
    """A comprehension counts only where it repeats a call of another of the user's functions."""
    loops = _loops(file, _LOOPS + _COMPREHENSIONS if is_a_call else _LOOPS)
    return any(line in lines for lines in loops)


@functools.cache
def _loops(file: str, kinds: tuple[type[ast.stmt | ast.expr], ...]) -> list[range]:
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        found = (node for node in ast.walk(parse_file(file)) if isinstance(node, kinds))
        return [range(node.lineno, (node.end_lineno or 0) + 1) for node in found]
    return []
