"""Running IR on live values, with nothing compiled. It stands in for a kernel in a draft.

It gives each operation its meaning from the table, and holds each result to its type. So a test
of the builder or of a pass takes milliseconds.
"""

import collections
import ctypes
import dataclasses
import functools
import itertools
import random
import textwrap
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir import printer
from synapshot.drafting.ir.checker import Malformed
from synapshot.drafting.ir.meanings import UNSET, GuardFailed, is_order_certain, require
from synapshot.drafting.ir.operations import DRAWS, OPERATIONS, WRITES
from synapshot.drafting.ir.types import Array, holds
from synapshot.drafting.runtime import classifying, questions, rollback, solvers, turns, warning
from synapshot.drafting.runtime.core import layout
from synapshot.drafting.runtime.members import can_be_hidden

Variables = dict[str, Any]


class _Jump(Exception):
    def __init__(self, node: ir.Statement, value: Any = None) -> None:
        self.node, self.value = node, value


class Interpreted(turns.Driver):
    """`draft` is the namespace of the draft's module. `disturb` is called before each statement,
    and a guard fails if it returns true."""

    def __init__(
        self,
        kernel: ir.Kernel,
        draft: Mapping[str, Any],
        disturb: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(kernel.function.name, kernel.over)
        self.kernel, self.draft, self.disturb = kernel, draft, disturb
        self.stretch = self.run_stretch

    def run_stretch(
        self, _: int, closure: Any, given: Any, turn: int, limit: int, notes: list[Any]
    ) -> int:
        cells = dict(zip(closure.__code__.co_freevars, closure.__closure__ or (), strict=True))
        run = _Stretch(self, cells, given, turn, limit)
        ignored = warning.is_ignored(RuntimeWarning)
        modes: Any = {
            name: "ignore" if mode == "ignore" or (mode == "warn" and ignored) else "raise"
            for name, mode in np.geterr().items()
        }
        try:
            with np.errstate(**modes):
                warning.as_errors(run.call, self.kernel.function, [])
        except (GuardFailed, RecursionError):
            for restore in reversed(run.undo):
                restore()
            notes += [layout.RAISES, None, None]
            return run.turn << 8 | layout.FAILED
        for name, value in run.assigned.items():
            cells[name].cell_contents = value
        notes += run.waiting
        return run.turn << 8 | run.outcome


@dataclasses.dataclass
class _Callback:
    stretch: "_Stretch"
    function: ir.Function
    closure: Any

    def __call__(self, *arguments: Any) -> Any:
        return self.stretch.call(self.function, [self.closure, arguments])


class _Stretch:
    def __init__(self, owner: Interpreted, cells: Any, given: Any, turn: int, limit: int) -> None:
        self.owner, self.cells, self.sequences = owner, cells, given
        self.turn, self.limit, self.outcome = turn, limit, layout.ENDED
        self.assigned: Variables = {}
        self.waiting: list[Any] = []
        self.undo: list[Callable[[], Any]] = []
        self.saved: dict[tuple[int, Any], Any] = {}
        self.elements: Variables = {}
        self.labelled: dict[str, ir.Function] = {}
        self.settings: list[Any] = []  # NumPy's, from before each `flags_so_far`
        self.frames_left = questions.frames_left(None)

    def call(self, function: ir.Function, arguments: list[Any]) -> Any:
        names = [parameter.name for parameter in function.parameters]
        self.labelled[function.label] = function
        try:
            self.block(function.body, dict(zip(names, arguments, strict=True)))
        except _Jump as jump:
            return jump.value
        return None

    def block(self, block: ir.Block, variables: Variables) -> None:
        for statement in block:
            require(not self.owner.disturb())
            self.statement(statement, variables)

    def statement(self, node: ir.Statement, variables: Variables) -> None:
        match node:
            case ir.Assign(name, value):
                variables[name] = self.value(value, variables)
            case ir.Do(value):
                self.value(value, variables)
            case ir.Map(name, element, kind):
                variables[name] = self.mapped(element, kind, None, variables)
            case ir.Update(target, element):
                array = variables[target.name]
                assert isinstance(target.type, Array)
                self.save(array)
                _guarded(np.copyto, array, self.mapped(element, target.type, array, variables))
            case ir.If(test, body, otherwise):
                self.block(body if self.value(test, variables) else otherwise, variables)
            case ir.Loop():
                self.loop(node, variables)
            case ir.Return(value):
                raise _Jump(node, self.value(value, variables))
            case ir.Leave():
                raise GuardFailed
            case _:
                raise _Jump(node)

    def loop(self, node: ir.Loop, variables: Variables) -> None:
        counts = iter(int, 1)
        if node.over:
            operands = [self.value(one, variables) for one in node.over.operands]
            counts = iter(self.meaning(node.over, operands))
        while (count := _guarded(next, counts, None)) is not None:
            variables[node.counter or ""] = count
            try:
                self.block(node.body, variables)
            except _Jump as jump:
                if isinstance(jump.node, ir.Break):
                    return
                if isinstance(jump.node, ir.Return):
                    raise

    def mapped(self, element: ir.Expr, kind: Array, target: Any, variables: Variables) -> Any:
        names = [one.array.name for one in ir.walk(element) if isinstance(one, ir.Element)]
        arrays = [variables[name] for name in names]
        if target is None:  # NumPy chooses the order in memory
            flags: Any = [["readonly"]] * len(arrays) + [["writeonly", "allocate"]]
            dtypes = [None] * len(arrays) + [kind.dtype]
            made = _guarded(np.nditer, [*arrays, None], ["zerosize_ok"], flags, dtypes).operands[-1]
            require(made.flags.c_contiguous or is_order_certain(arrays))
        else:
            made = np.empty(target.shape, kind.dtype)
        spread = [_guarded(np.broadcast_to, array, made.shape) for array in arrays]
        for position in np.ndindex(made.shape):
            self.elements = {name: one[position] for name, one in zip(names, spread, strict=True)}
            made[position] = self.value(element, variables)
        return made

    def value(self, node: ir.Expr, variables: Variables) -> Any:
        match node:
            case ir.Const(value):
                found = value
            case ir.Var(name):
                found = variables[name]
            case ir.Global(path):
                first, *names = path.split(".")
                found = _guarded(functools.reduce, getattr, names, self.owner.draft[first])
            case ir.Element(array):
                found = self.elements[array.name]
            case ir.Choice(test, yes, no):
                found = self.value(yes if self.value(test, variables) else no, variables)
            case _:
                operands = [self.value(one, variables) for one in node.operands]
                if isinstance(node, ir.Call) and node.function.is_callback:
                    found = _Callback(self, node.function, operands[0])
                elif isinstance(node, ir.Call):
                    found = self.call(node.function, operands)
                elif isinstance(node, ir.Python):
                    found = self.by_python(node, operands)
                else:
                    found = self.meaning(node, operands)
        if not holds(node.type, found):
            require(not (isinstance(node, ir.Apply) and OPERATIONS[node.operation].guards_type))
            raise Malformed(f"`{printer.expression(node)}` gave {found!r}, and not {node.type}")
        return found

    def meaning(self, node: ir.Apply, operands: list[Any]) -> Any:
        row, option = OPERATIONS[node.operation], [node.option] * (node.option is not None)
        if row.meaning is None:
            return getattr(self, node.operation)(*option, *operands)
        if row.effects & (WRITES | DRAWS) and node.operation != "initialise":
            for operand in operands[: 2 if row.effects & DRAWS else 1]:
                self.save(operand, *option * (node.operation != "method"))
        if node.operation == "item":
            self.save(operands[0] if type(operands[0]) is collections.defaultdict else None)
        return _guarded(row.meaning, *option, *operands)

    def by_python(self, node: ir.Python, operands: list[Any]) -> Any:
        function = _compiled(node.source, len(operands), self.owner)
        if node.waits:
            self.waiting.append((function, *operands))
            return None
        require(all(map(_is_data, operands)))
        for operand in operands:
            is_changed = isinstance(operand, np.ndarray) or operand is operands[0]
            if type(operand) in classifying.STREAMS or (node.writes and is_changed):
                self.save(operand)
        return _guarded(function, *operands)

    def save(self, thing: Any, attribute: str | None = None) -> None:
        if (id(thing), attribute) in self.saved:
            return
        self.saved[id(thing), attribute] = thing
        if attribute:
            self.undo.append(rollback.restorer(thing, (attribute,)))
        elif type(thing) is itertools.count:
            count = ctypes.c_ssize_t.from_address(id(thing) + object.__basicsize__)
            self.undo.append(functools.partial(setattr, count, "value", count.value))
        elif isinstance(thing, random.Random):
            self.undo.append(functools.partial(thing.setstate, thing.getstate()))
        elif isinstance(thing, np.random.RandomState):
            self.undo.append(functools.partial(thing.set_state, thing.get_state(legacy=False)))
        elif isinstance(thing, np.random.Generator):
            bits = thing.bit_generator
            self.undo.append(functools.partial(setattr, bits, "state", bits.state))
        elif (
            isinstance(thing, list | dict | set | collections.deque)
            or _is_writeable(thing)
            or solvers.is_ode(type(thing))
        ):
            self.undo.append(rollback.restorer(thing, ()))

    def variable(self, name: str) -> Any:
        if self.owner.kernel.variables[name] == "cell":
            return self.cells[name]
        try:
            return self.cells[name].cell_contents
        except ValueError:
            return UNSET

    def set_variable(self, name: str, value: Any) -> None:
        if value is not UNSET:
            self.assigned[name] = value

    def given(self, number: int) -> Any:
        return self.sequences[number]

    def turns(self) -> Iterator[int]:
        while self.turn < self.limit:
            yield self.turn
            self.turn += 1
        self.outcome = layout.GOES_ON

    def recur(self, option: tuple[str, Any], *arguments: Any) -> Any:
        return self.call(self.labelled[option[0]], list(arguments))

    def descend(self, frames: int) -> None:
        self.frames_left -= frames
        require(self.frames_left >= 0)

    def ascend(self, frames: int) -> None:
        self.frames_left += frames

    def flags_so_far(self, flags: int) -> int:
        ignored: Any = {name: "ignore" for bit, name in warning.ERRORS.items() if flags & bit}
        self.settings.append(np.seterr(**ignored))
        return 0

    def are_shown(self, module: Any, listing: str) -> bool:
        return warning.are_shown(module, listing, self.owner.draft)

    def ignore_flags(self, *_: int) -> None:
        np.seterr(**self.settings.pop())

    def is_a(self, kind: str, thing: Any) -> bool:
        kinds, draft = self.owner.kernel.kinds, self.owner.draft
        if kind not in kinds:
            return kind == classifying.name_of_container(thing)
        record = classifying.of_class(thing, (), kinds, draft)
        if record.words[2] & layout.IS_WRAPPER:
            record = classifying.of_object(thing, (), kinds, draft)
        is_hidden = any(
            name in getattr(thing, "__dict__", ()) for name in kinds[kind] if can_be_hidden(name)
        )
        return record.words[0] == layout.FIRST_KIND + list(kinds).index(kind) and not is_hidden

    def expect(self, kind: str, thing: Any) -> None:
        require(self.is_a(kind, thing))


def _guarded(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise GuardFailed from error


def _is_writeable(thing: Any) -> bool:
    return isinstance(thing, np.ndarray) and thing.flags.writeable


def _is_data(thing: Any) -> bool:
    return isinstance(thing, _Callback) or classifying.suits_step(thing)


@functools.lru_cache(256)
def _compiled(source: str, count: int, owner: Interpreted) -> Callable[..., Any]:
    body = textwrap.indent(source, "    ")
    namespace = dict(owner.draft)
    exec(f"def step({', '.join(f'_{n}' for n in range(count))}):\n{body}", namespace)
    return namespace["step"]
