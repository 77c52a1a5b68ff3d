"""A second build of the user's kernels, which finds what the fast one hides.

Every index is checked. Numba checks none inside `prange`, so those loops run on one thread, and
backwards, which shows any that depend on their order. Two iterations may not update one element.
"""

import ast
import functools
import inspect
import textwrap
import types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, dispatcher, lowering
from numba.extending import overload

from synapshot.libraries.numba import OUT_OF_RANGE, RACE

_places: list[Any] = []  # of the statements that are being compiled, innermost last


@functools.cache
def install(shown: Callable[[str, int], str]) -> None:
    """`shown` gives the words for a file and a line."""
    lower, initialise = lowering.Lower.lower_inst, dispatcher.Dispatcher.__init__

    def lower_noting(self: Any, statement: Any) -> None:
        _places.append(statement.loc)
        try:
            lower(self, statement)
        finally:
            _places.pop()

    def check_index(context: Any, builder: Any, index: Any, length: Any, axis: Any = None) -> None:
        place = shown(_places[-1].filename, _places[-1].line) if _places else ""
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
            context.call_conv.return_user_exc(builder, IndexError, (OUT_OF_RANGE + place,))

    def initialise_serial(self: Any, py_func: Any, *args: Any, **kwargs: Any) -> None:
        if kwargs.get("targetoptions", {}).get("parallel"):
            kwargs["targetoptions"] = kwargs["targetoptions"] | {"parallel": False}
            py_func = _rewritten(py_func, shown)
        initialise(self, py_func, *args, **kwargs)

    lowering.Lower.lower_inst, cgutils.do_boundscheck = lower_noting, check_index
    dispatcher.Dispatcher.__init__ = initialise_serial


def _rewritten(
    function: types.FunctionType, shown: Callable[[str, int], str]
) -> types.FunctionType:
    old = function.__code__
    try:
        lines, first = inspect.getsourcelines(old)
        (definition,) = ast.parse(textwrap.dedent("".join(lines))).body
    except (OSError, SyntaxError, ValueError):
        return function
    if not isinstance(definition, ast.FunctionDef):
        return function
    ast.increment_lineno(definition, first - 1)
    definition.decorator_list = []
    _Loops(lambda line: shown(old.co_filename, line)).visit(definition)
    outer: Any = ast.parse(f"def outer({', '.join(old.co_freevars)}): pass")
    outer.body[0].body = [definition]
    code = compile(ast.fix_missing_locations(outer), old.co_filename, "exec")
    for name in ("outer", definition.name):
        code = next(c for c in code.co_consts if getattr(c, "co_name", None) == name)
    cells = dict(zip(old.co_freevars, function.__closure__ or (), strict=True))
    if not cells.keys() >= set(code.co_freevars):  # it calls itself
        return function
    function.__globals__.update(_backwards_=_backwards, _owners_=_owners, _claim_=_claim)
    closure = tuple(cells[name] for name in code.co_freevars)
    made = types.FunctionType(code, function.__globals__, None, function.__defaults__, closure)
    made.__qualname__, made.__kwdefaults__ = function.__qualname__, function.__kwdefaults__
    return made


class _Loops(ast.NodeTransformer):
    """Numba shares out only the outermost `prange`."""

    def __init__(self, shown: Callable[[int], str]) -> None:
        self.shown = shown

    def visit_For(self, loop: ast.For) -> Any:
        call, counter = loop.iter, ast.unparse(loop.target)
        if not (isinstance(call, ast.Call) and ast.unparse(call.func).endswith("prange")):
            return self.generic_visit(loop)
        if len(call.args) not in (1, 2):
            return loop
        call.func, call.args = (
            ast.Name("_backwards_", ast.Load()),
            [ast.Constant(0), *call.args][-2:],
        )
        updates = _Updates(loop, counter, self.shown)
        updates.generic_visit(loop)
        return [
            *(_statement(f"{own} = _owners_({a})", loop) for a, own in updates.owners.items()),
            loop,
        ]


class _Updates(ast.NodeTransformer):
    """Puts a claim before each update of an element that another iteration could reach."""

    def __init__(self, loop: ast.For, counter: str, shown: Callable[[int], str]) -> None:
        self.counter, self.shown, self.line = counter, shown, loop.lineno
        self.owners: dict[str, str] = {}
        names = (node for node in ast.walk(loop) if isinstance(node, ast.Name))
        self.private = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        self.by_thread = "get_thread_id" in ast.unparse(loop)

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        return self.claimed(node, node.target)

    def visit_Assign(self, node: ast.Assign) -> Any:
        target = node.targets[0]
        return (
            self.claimed(node, target) if ast.unparse(target) in ast.unparse(node.value) else node
        )

    def claimed(self, node: ast.stmt, target: ast.expr) -> Any:
        index: list[ast.expr] = []
        while isinstance(target, ast.Subscript):
            if index and any(isinstance(part, ast.Slice) for part in ast.walk(target.slice)):
                return node
            index[:0] = target.slice.elts if isinstance(target.slice, ast.Tuple) else [target.slice]
            target = target.value
        array, parts = ast.unparse(target), [*map(_index, index)]
        shared = array.partition(".")[0] not in self.private and not self.by_thread
        if not index or not shared or self.counter in parts or "random" in "".join(parts):
            return node
        owners = self.owners.setdefault(array, f"_owners_{self.line}_{len(self.owners)}")
        message = f"{RACE}: two iterations of `prange` update one element of `{array}`"
        where = parts[0] if len(parts) == 1 else f"({', '.join(parts)})"
        message += self.shown(node.lineno)
        test = f"if _claim_({owners}, {where}, {self.counter}): raise ValueError({message!r})"
        return [_statement(test, node), node]


def _index(part: ast.expr) -> str:
    if not isinstance(part, ast.Slice):
        return ast.unparse(part)
    ends = (ast.unparse(end) if end else "None" for end in (part.lower, part.upper, part.step))
    return f"slice({', '.join(ends)})"


def _statement(text: str, beside: ast.stmt) -> ast.stmt:
    for node in ast.walk(statement := ast.parse(text).body[0]):
        ast.copy_location(node, beside)
    return statement


@numba.njit
def _backwards(start: int, stop: int) -> range:
    return range(np.int64(stop) - 1, np.int64(start) - 1, -1)


def _owners(array: Any) -> Any:
    """For each element, the iteration that has updated it."""


def _claim(owners: Any, index: Any, iteration: int) -> Any:
    """Whether another iteration has updated the element."""


_NOBODY = -(2**62)


@overload(_owners)
def _compiled_owners(array):  # type: ignore[no-untyped-def]
    if isinstance(array, numba.types.Array):
        return lambda array: np.full(array.shape, _NOBODY)
    return lambda array: None


@overload(_claim)
def _compiled_claim(owners, index, iteration):  # type: ignore[no-untyped-def]
    def claim(owners, index, iteration):  # type: ignore[no-untyped-def]
        earlier = np.asarray(owners[index])
        taken = np.any(np.asarray((earlier != _NOBODY) & (earlier != iteration)))
        owners[index] = iteration
        return taken

    return (
        claim if isinstance(owners, numba.types.Array) else lambda owners, index, iteration: False
    )
