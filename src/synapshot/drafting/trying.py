"""Drafting one unit in a worker: compile, learn from what fails, keep the fastest that passes."""

import ast
import copy
import importlib
import linecache
import pickle
import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from synapshot.calls.restore import restored
from synapshot.checking import replay
from synapshot.checking.loading import load_unit, swap_for
from synapshot.checking.verdicts import describe_error
from synapshot.drafting import placing
from synapshot.drafting.observing import Observer
from synapshot.drafting.owners_file import OwnersFile
from synapshot.drafting.translating import wrapping
from synapshot.drafting.translating.plan import Obstacle, Plan, Spot, Style, Whole
from synapshot.drafting.translating.statements import NOT_DRAFTED
from synapshot.drafting.translating.wrapping import Draft
from synapshot.drafting.translating.writing import Page
from synapshot.libraries.numba import cache
from synapshot.processes import status
from synapshot.project.layout import LEGACY, Project
from synapshot.project.source import line_at, parse_file
from synapshot.snapshots import file

IN_BLAS = 0.7  # of a unit's time, from which no port can gain much
_PREAMBLES = ("Failed in", "- Resolution failure")
_ATTEMPTS = 24
_BETTER = 1.15  # for a candidate to be preferred to a plainer one
_SHORT = 20e-6  # seconds, below which a difference is noise


@dataclass(frozen=True)
class Order:
    unit: str
    backend: str
    snapshots: list[Path]
    shares: dict[int, float]  # of its time, by line
    path: Path  # of its port's file
    file: OwnersFile  # that file, as the user has it
    earlier: str  # the text that the draft is added to
    support: str
    so_far: Path  # holds what has passed, in case a later candidate crashes the compiler


@dataclass(frozen=True)
class Candidate:
    style: str
    text: str
    seconds: float  # on the snapshots
    exact: bool
    lines: list[range]
    notes: list[str]


@dataclass
class Tried:
    candidates: list[Candidate] = field(default_factory=list)  # those that pass, the best first
    problem: str = ""
    place: tuple[str, int] | None = None
    blas: float = 0.0
    legacy_seconds: float | None = None


def try_unit(project: Project, order: Order) -> Tried:
    swap, observer = swap_for(project, LEGACY), None
    for path in order.snapshots[:8]:
        function = load_unit(snapshot := file.read(path, project.root), swap, path)
        (observer := observer or Observer(swap.loader)).watch(snapshot, function)
    if not observer or not observer.root:
        return Tried(problem="it is compiled already, or its decorator hides its source")
    if (blas := observer.blas_seconds / observer.seconds) >= IN_BLAS:
        return Tried(blas=min(blas, 1))
    with warnings.catch_warnings(action="ignore"):
        return replace(_Trial(project, order, observer).best(), blas=blas)


class _Trial:
    def __init__(self, project: Project, order: Order, observer: Observer) -> None:
        assert observer.root
        self.project, self.order, self.root, self.names = (
            project,
            order,
            observer.root,
            observer.names,
        )
        self.file = project.shown(self.root.file)
        self.texts: set[str] = set()
        self.modules = {n: m for n, m in [*sys.modules.items()] if self.names.module_name(n)}

    def best(self) -> Tried:
        plan, found = Plan(), list[Candidate]()
        try:
            found.append(self.settled(plan, Style()))
        except Obstacle as obstacle:
            place = (obstacle.at[0], obstacle.at[1]) if obstacle.at else None
            return Tried(problem=f"{obstacle.problem}. {obstacle.advice}", place=place)
        chosen, fastest = Style(), found[0]
        for style in (Style(fused=True, quick=True), Style(fused=True), Style(threads=True)):
            if style == Style(fused=True) and chosen.quick and fastest.exact:
                continue
            best_first = sorted(found, key=lambda one: one is not fastest)
            self.order.so_far.write_bytes(pickle.dumps(Tried(best_first)))
            style = replace(chosen, threads=True) if style.threads else style
            if not (other := self.rival(copy.deepcopy(plan), style)):
                continue
            found.append(other)
            margin = _BETTER ** (1 if other.exact == fastest.exact else -1 if other.exact else 2)
            if other.seconds * margin + _SHORT * (margin > 1) < fastest.seconds:
                chosen, fastest = style, other
        found.sort(key=lambda one: (one is not fastest, not one.exact, one.seconds))
        return Tried(found, legacy_seconds=self.legacy_seconds(fastest))

    def legacy_seconds(self, fastest: Candidate) -> float | None:
        """Only if the port may well be no faster. Seeing it took longer than running it."""
        if fastest.seconds * 100 < self.root.observer.seconds:
            return None
        judges = (
            replay.loaded(self.project, self.order.backend, p)[0] for p in self.order.snapshots
        )
        return sum(trial.seconds for judge in judges if (trial := judge.trials.run()))

    def rival(self, plan: Plan, style: Style) -> Candidate | None:
        try:
            draft = self.drafted(plan, style)
            if self.text(draft) in self.texts:
                return None
            made = self.tested(draft, style)
        except Obstacle:
            return None
        return made if isinstance(made, Candidate) else None

    def drafted(self, plan: Plan, style: Style) -> Draft:
        """The translator looks at the modules as they were when it watched them."""
        nodes = [node for trace in self.root.walk() for node in ast.walk(trace.node)]
        stores = (n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
        variables = {*stores, *(n.arg for n in nodes if isinstance(n, ast.arg))}
        loop = vars(self.root.function).get("synapshot_loop")
        variables |= {*(loop.loop.arguments if loop else ())}
        taken = placing.top_names(ast.unparse(parse_file(self.root.file)))
        page = Page(self.names, taken, variables, self.order.support, self.order.earlier)
        now = {name: sys.modules[name] for name in self.modules.keys() & sys.modules.keys()}
        sys.modules.update(self.modules)
        try:
            return wrapping.draft(self.root, self.order.unit, self.order.shares, page, plan, style)
        finally:
            for name in self.modules:
                del sys.modules[name]
            sys.modules.update(now)

    def text(self, draft: Draft) -> str:
        return placing.joined(self.project, self.order.earlier, draft, self.order.unit, self.file)

    def settled(self, plan: Plan, style: Style) -> Candidate:
        for _ in range(_ATTEMPTS):
            draft = self.drafted(plan, style)
            if isinstance(result := self.tested(draft, style), Candidate):
                return result
            self.learn(plan, draft, result)
        raise Obstacle("Numba refused each of its drafts")

    def tested(self, draft: Draft, style: Style) -> Candidate | BaseException | str:
        """Or what it raised, or how it differs."""
        order, text = self.order, self.text(draft)
        status.tell(f"{order.unit}: compiling a draft ({style})")
        self.texts.add(text)
        order.path.parent.mkdir(parents=True, exist_ok=True)
        order.path.write_bytes(order.file.encoded(text))
        for forget in (cache.forget, importlib.invalidate_caches, linecache.clearcache):
            forget()
        swap_for(self.project, order.backend).forget_ports()
        seconds, exact = 0.0, True
        for path in order.snapshots:
            try:
                judge, function = replay.loaded(self.project, order.backend, path)
            except Exception as error:
                return error
            times: list[float] = []
            while len(times) < 2 or (len(times) < 12 and sum(times[1:]) < 0.03):
                with restored(judge.snapshot, judge.swap.loader.names) as call:
                    call.run(function)
                    if not times and not (verdict := judge(call, explain=False)).passed:
                        return (
                            call.error
                            if call.error and not judge.snapshot.outcome.raises
                            else verdict.detail
                        )
                times.append(call.seconds)
            seconds, exact = seconds + min(times), exact and verdict.verdict == "identical"
        return Candidate(str(style), text, seconds, exact, draft.lines, [*self.notes(draft)])

    def notes(self, draft: Draft) -> Iterator[str]:
        for obstacle in draft.left_in_python:
            if obstacle.at:
                yield f"a loop stays in Python, for {self.shown(obstacle.at)}: {obstacle.problem}"
        for at in dict.fromkeys(draft.escapes):
            yield f"calls back into Python at {self.shown(at)}: {line_at(at[0], at[1]).strip()}"
        for at in dict.fromkeys(draft.dropped):
            if at[3] != "FunctionDef":
                yield f"raises if it reaches {self.shown(at)}, which no snapshot does"

    def shown(self, at: Spot) -> str:
        return self.project.place(at[0], at[1])

    def learn(self, plan: Plan, draft: Draft, result: BaseException | str) -> None:
        """Changes the plan so that the next draft differs, in the least costly way."""
        said = result if isinstance(result, str) else str(result.__cause__ or result)
        if NOT_DRAFTED in said:
            hit = [at for at in draft.dropped if said.startswith(self.shown(at) + ":")]
            if hit and hit[0] not in plan.reached:
                plan.reached.add(hit[0])
                return
        if "NRT" in said and plan.lean:
            plan.lean = False
            return
        if isinstance(result, ZeroDivisionError) and plan.raising:
            plan.raising = False
            return
        if isinstance(result, str) and plan.whole and re.search(r"int\d*\b", said):
            plan.whole = Whole(plan.whole - 1)
            return
        function, node = self.culprit(draft, result)
        at, untaken = (vars(node).get(key) if node else None for key in ("spot", "untaken"))
        refused = not isinstance(result, str) and _is_refusal(result)
        if refused and untaken and untaken not in plan.dropped:
            plan.dropped.add(untaken)
        elif (
            refused
            and at
            and at not in plan.escaped
            and at[3] not in ("For", "FunctionDef")
            and "unify" not in said
        ):
            plan.escaped.add(at)
        elif refused and not plan.cautious:
            plan.cautious = True
        else:
            region = draft.owners.get(function or "") or [*draft.owners.values()][-1]
            plan.split[region] = obstacle = self.explained(result, said, refused)
            obstacle.at, plan.cautious, plan.whole = at or region, False, max(Whole)

    def explained(self, result: BaseException | str, said: str, refused: bool) -> Obstacle:
        if isinstance(result, str):
            return Obstacle(
                f"its draft differs from the snapshots: {' '.join(said.splitlines()[:2])}",
                "Port it by hand.",
            )
        if not refused:
            return Obstacle(
                f"its draft {describe_error(result, self.project).splitlines()[0]}",
                "Port it by hand.",
            )
        lines = [line.strip() for line in re.sub(r"\x1b\[\d*m", "", said).splitlines()]
        cause = next((line for line in lines if line and not line.startswith(_PREAMBLES)), "")
        cause = cause.partition(", defined at")[0].removesuffix(" found for signature:")
        cause = re.sub(r"Function\(<(?:built-in )?function (\S+?)( at 0x\w+)?>\)", r"`\1`", cause)
        if "unify" in cause:
            return Obstacle(
                f"Numba says: {cause[:160]}",
                "Give the variable one type throughout, from its first value on.",
            )
        return Obstacle(f"Numba cannot compile it: {cause[:160] or type(result).__name__}")

    def culprit(self, draft: Draft, result: BaseException | str) -> tuple[str | None, Any]:
        """The innermost function and statement of the draft that an error names."""
        if isinstance(result, str):
            return None, None
        said, name = (
            re.sub(r"\x1b\[\d*m", "", str(result.__cause__ or result)),
            re.escape(self.order.path.name),
        )
        mentions = re.findall(rf'([^\s"]*/{name})(?:", line | \()(\d+)', said)
        numbers = [int(number) for path, number in mentions if f"{self.order.backend}/" in path]
        written = {
            n.name: n for n in parse_file(self.order.path).body if isinstance(n, ast.FunctionDef)
        }
        for number in numbers:
            for function in draft.page.functions:
                if (found := written[function.name]).lineno <= number <= (found.end_lineno or 0):
                    pairs = zip(_statements(found), _statements(function), strict=False)
                    inside = [
                        own
                        for theirs, own in pairs
                        if theirs.lineno <= number <= (theirs.end_lineno or 0)
                    ]
                    if "spot" in vars(inside[-1]):
                        return function.name, inside[-1]
        return None, None


def _statements(node: Any) -> Iterator[ast.stmt]:
    yield node
    for inner in (*getattr(node, "body", ()), *getattr(node, "orelse", ())):
        yield from _statements(inner)


def _is_refusal(error: BaseException) -> bool:
    """Whether Numba failed to compile, rather than the compiled code to run."""
    trace, cause = (error.__cause__ or error).__traceback__, error.__cause__ or error
    while trace and trace.tb_frame.f_code.co_name != "_compile_for_args":
        trace = trace.tb_next
    return trace is not None or type(cause).__module__.startswith("numba")
