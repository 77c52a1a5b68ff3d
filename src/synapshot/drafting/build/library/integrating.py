"""A call of `solve_ivp`, made ready for the recipes in `runge_kutta`."""

import ast
import functools
import math
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synapshot.drafting.build import calls, closures, paths, python, unpacking
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.callees import Arguments
from synapshot.drafting.build.library import converting, registry, runge_kutta
from synapshot.drafting.build.library.recipes import assume_scipy
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_constant,
    const,
    converted,
    literal,
    narrowed,
    present,
    require,
    truth,
    with_examples,
)
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import FLOAT, INT, NUMPY_FLOAT, Array, Closure, Number
from synapshot.drafting.runtime import solvers

_METHODS = ("RK23", "RK45", "DOP853")
_NONE, _FALSE = const(None), const(False)


@dataclass(frozen=True)
class _WithArguments:
    """Its items are the arguments that follow the time and the state, and then the functions.

    If it `is_numbered`, its first argument says which of them to call.
    """

    count: int
    functions: tuple[Expr | None, ...]  # those that are globals
    is_numbered: bool
    example: Any = field(default=functools.partial(print), compare=False)

    def __str__(self) -> str:
        return "with_arguments"

    def call(self, b: Builder, items: list[Expr], given: Arguments, node: ast.AST) -> Expr:
        args, held = b.pinned(*given()[0]), iter(items[self.count :])
        functions = [one or next(held) for one in self.functions]
        passed = [*args[self.is_numbered :], *items[: self.count]]

        def from_number(number: int) -> Expr:
            own = functools.partial(calls.invoke, b, functions[number], lambda: (passed, {}), node)
            if number == len(functions) - 1:
                return own()
            is_it = truth(apply("eq", args[0], const(number)))
            return paths.choose(b, is_it, own, lambda: from_number(number + 1), (1, 1))

        return from_number(0)


def _with_arguments(functions: list[Expr], more: list[Expr], is_numbered: bool) -> Expr:
    named = tuple(one if closures.is_global(one) else None for one in functions)
    held = [one for one in functions if not closures.is_global(one)]
    return closures.enclose(_WithArguments(len(more), named, is_numbered), *more, *held)


def _floats(b: Builder, value: Expr) -> Expr:
    """A vector of them."""
    made = b.pin(
        registry.call(b, "numpy.asarray", [value, b.program.named("builtins.float")], {}, None)
    )
    if made.type != Array("float64", 1):
        raise Unsupported("something other than a vector")
    return made


def _tolerance(b: Builder, value: Expr) -> Expr:
    return converted(value, NUMPY_FLOAT) if isinstance(value.type, Number) else _floats(b, value)


def _setting(b: Builder, event: Expr, name: str) -> Expr:
    """An attribute of an event's function, or 0."""
    code = getattr(event.type, "code", None)
    if isinstance(code, closures.Inner):
        return const(0.0)
    if isinstance(code, closures.Method):
        kind = apply("class_of", closures.items_of(b, event)[0])
        event = b.pin(apply("attribute", kind, option=code.name), "function")
    elif code:
        raise Unsupported("such an event")
    found = apply(
        "cast",
        apply("attribute", event, option=name),
        option=Number(frozenset({"bool", "int", "float"})),
    )
    is_there = apply("has_attribute", event, option=name)
    return paths.choose(b, is_there, lambda: converted(found, FLOAT), lambda: const(0.0))


def _events(b: Builder, events: Expr, more: list[Expr]) -> Expr:
    is_one = isinstance(events.type, Closure) or all(map(callable, present(events)))
    functions = [events] if is_one else unpacking.all_items(b, events, None)
    if not functions:
        raise Unsupported("no events")
    settings = {}
    for name in ("direction", "terminal"):
        each = b.pinned(
            *b.in_order([functools.partial(_setting, b, one, name) for one in functions])
        )
        settings[name] = b.pin(
            apply("vector", *(converted(one, NUMPY_FLOAT) for one in each)), name
        )
        for count in each if name == "terminal" else ():
            require(b, apply("eq", apply("abs", converted(count, INT)), count))
    return apply("pack", _with_arguments(functions, more, True), *settings.values())


@registry.library("scipy.integrate.solve_ivp")
def solve_ivp(
    b: Builder,
    fun: Expr,
    t_span: Expr,
    y0: Expr,
    method: Expr | None = None,
    t_eval: Expr = _NONE,
    dense_output: Expr = _FALSE,
    events: Expr = _NONE,
    vectorized: Expr = _FALSE,
    args: Expr = _NONE,
    *,
    rtol: Expr | None = None,
    atol: Expr | None = None,
    max_step: Expr | None = None,
    first_step: Expr = _NONE,
) -> Expr:
    name = literal(as_constant(b, method or const("RK45")), str)
    if name not in _METHODS or vectorized != _FALSE or not _is_as_scipy(name):
        raise Unsupported("such a method")
    assume_scipy(b)
    fun, y0 = b.pinned(fun, y0)
    t_eval, events, args, first_step = (
        as_constant(b, b.pin(one)) for one in (t_eval, events, args, first_step)
    )
    limits = b.pinned(*(narrowed(b, one, None) for one in unpacking.unpacked(b, t_span, 2)))
    more = [] if args == _NONE else unpacking.all_items(b, args, None)
    if t_eval != _NONE and converting.as_array(b, t_eval).type != Array("float64", 1):
        raise Unsupported("times that are not floats")
    sizes = [max_step or const(math.inf), const(math.nan) if first_step == _NONE else first_step]
    tolerances = [_tolerance(b, one) for one in (rtol or const(1e-3), atol or const(1e-6))]
    tolerances += b.pinned(*(converted(one, FLOAT) for one in sizes))
    state = _floats(b, y0)
    for one in tolerances[:2]:
        if isinstance(one.type, Array):
            require(b, apply("eq", apply("len", one), apply("len", state)))
    if first_step != _NONE:
        require(b, apply("gt", tolerances[-1], const(0.0)))
    table = python.evaluated(b, f"{b.program.modules.runtime}.solvers.tableau({name!r})", [], None)
    table = with_examples(table, [solvers.tableau(name)])
    operands = [
        *(const(name), _with_arguments([fun], more, False), *limits, y0, state),
        *(t_eval if t_eval == _NONE else _floats(b, t_eval), truth(dense_output)),
        events if events == _NONE else _events(b, events, more),
        *(apply("pack", *tolerances), apply("pack", *unpacking.all_items(b, table, None))),
    ]
    return registry.call(b, registry.path_of(runge_kutta.integrate), operands, {}, b.call_node)


@functools.cache
def _is_as_scipy(method: str) -> bool:
    """Whether the recipes, run by Python, take the very steps that the installed release takes."""

    def slope(t: float, y: Any) -> Any:
        return np.array([y[1], 3 * (1 - y[0] ** 2) * y[1] - y[0] + math.sin(t)])

    def crossing(t: float, y: Any) -> Any:
        return y[0]

    solve, first = sys.modules["scipy.integrate"].solve_ivp, np.array([2.0, 0.0])
    for end, longest, times in ((9.0, math.inf, np.linspace(0, 9, 40)), (1e-4, 4e-5, None)):
        theirs = solve(slope, (0.0, end), first, method, times, events=crossing, max_step=longest)
        events = lambda _, t, y: crossing(t, y), np.zeros(1), np.zeros(1)
        rest = events, (1e-3, 1e-6, longest, math.nan), solvers.tableau(method)
        ours = runge_kutta.integrate(method, slope, 0.0, end, first, first, times, False, *rest)
        parts = [(one.t, one.y, one.t_events[0], one.nfev) for one in (ours, theirs)]
        if not all(map(np.array_equal, *parts)):
            return False
    return True
