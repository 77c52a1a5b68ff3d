"""SciPy's solvers run in Python, and call the user's function as machine code."""

import ast
import functools
from typing import Any

from synapshot.drafting.build import calls, helpers, python, unpacking
from synapshot.drafting.build.builder import Builder, Scope, flattened
from synapshot.drafting.build.library.registry import library, own_path
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import boxed, const, narrowed, present, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Closure, Object
from synapshot.drafting.runtime import solvers
from synapshot.project.loops import SOLVERS

_WITH_EFFECTS = ("disp", "iprint", "verbose", "workers", "callback", "constraints", "events")


def callback(b: Builder, function: ir.Expr, examples: tuple[Any, ...]) -> ir.Expr:
    """A function that serves for the next step. It is called with tuples such as the examples."""
    inner, place = Builder(b.program, Scope(b.scope.trace, set())), b.indirect(b.call_node)
    inner.scope.trace, inner.at, inner.statement_node = b.scope.trace, b.at, b.statement_node
    passed = const(0) if isinstance(function, ir.Global) else function
    own, given = helpers.declare(
        inner, {"function": passed.type, "arguments": Object(examples)}, set()
    ).values()

    def arguments() -> Any:
        count = len(examples[0])
        return [narrowed(inner, one, None) for one in unpacking.unpacked(inner, given, count)], {}

    callee = function if isinstance(function, ir.Global) else own
    result = boxed(inner, calls.invoke(inner, callee, arguments, place))
    inner.emit(ir.Return(result, b.at))
    name, body = (
        f"{getattr(present(function)[0], '__name__', 'function').strip('<>')}_callback",
        flattened(inner.statements),
    )
    made = ir.Function(name, (own, given), body, result.type, b.at, is_callback=True)
    return ir.Call(made, (passed,), Object())


def _is_users(b: Builder, value: ir.Expr) -> bool:
    def is_function(one: Any) -> bool:
        parts = one, type(one), getattr(one, "__func__", None), getattr(one, "func", None)
        return callable(one) and any(map(b.program.is_users, parts))

    return isinstance(value.type, Closure) or any(map(is_function, present(value)))


def _solved(path: str, b: Builder, /, *args: ir.Expr, **keywords: ir.Expr) -> ir.Expr:
    for name in keywords.keys() & _WITH_EFFECTS:
        if keywords[name] not in (const(None), const(False), const(0)):
            raise Unsupported(f"a solver with `{name}`")
    keys: list[int | str] = [*range(len(args)), *keywords]
    values, passed = b.pinned(*args, *keywords.values()), b.seen(b.call_node or ast.Pass()).passed
    if not any(_is_users(b, one) for one in values):
        raise Unsupported("a solver with no function of yours")

    def operand(key: int | str, value: ir.Expr) -> ir.Expr:
        if not _is_users(b, value):
            return value
        if key not in passed or not passed[key].count:
            raise Unsupported("a solver that was not seen to call its function")
        return callback(b, value, passed[key].values)

    plain = [one if _is_users(b, one) else b.pin(boxed(b, one)) for one in values]
    operands = [operand(key, value) for key, value in zip(keys, plain, strict=True)]
    quietly = ast.parse(f"{b.program.modules.runtime}.solvers.quietly", mode="eval").body
    template = python.call_of(quietly, 0, [path, *args], keywords)
    hidden = [apply("numpy_stream")]
    return python.evaluated(b, template, [const(path), *operands, *hidden], b.call_node, "arrays")


for _module, _names in SOLVERS.items():
    for _path in (f"scipy.{_module}.{name}" for name in _names):
        library(_path)(functools.partial(_solved, _path))


@library(own_path(solvers.root))
def root(b: Builder, function: ir.Expr, low: ir.Expr, high: ir.Expr) -> ir.Expr:
    function, *limits = b.pinned(function, low, high)
    operands = [callback(b, function, ((0.5,),)), *limits]
    template = f"{b.program.modules.runtime}.solvers.root(_0, _1, _2)"
    return narrowed(
        b, with_examples(python.evaluated(b, template, operands, None, "arrays"), [0.5]), None
    )


@library("ode.integrate")
def integrate(b: Builder, ode: ir.Expr, /, *args: ir.Expr) -> ir.Expr:
    passed = b.seen(b.call_node or ast.Pass()).passed.get("f")
    if not (passed and passed.count and all(map(solvers.can_be_restored, present(ode)))):
        raise Unsupported("an integrator whose steps a rollback could not undo")
    ode, *given = b.pinned(ode, *args)
    own = with_examples(python.evaluated(b, "_0.f", [ode], None), [one.f for one in present(ode)])
    function = ast.parse(f"{b.program.modules.runtime}.solvers.integrate", mode="eval").body
    operands = [ode, callback(b, b.pin(own, "function"), passed.values), *given]
    return python.evaluated(
        b, python.call_of(function, 0, operands, {}), operands, b.call_node, "first"
    )
