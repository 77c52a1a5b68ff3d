"""Functions that go through an iterable, such as `sum`, `max` and `list`, as loops."""

import ast
import functools
from collections.abc import Callable

from synapshot.drafting.build import (
    arguments,
    calls,
    comprehensions,
    conditions,
    displays,
    iterating,
    numbers,
    operators,
    paths,
    python,
)
from synapshot.drafting.build.builder import Builder, Consumer
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    boxed,
    const,
    expect,
    held,
    is_one_of,
    narrowed,
    present,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import BOOL, FLOAT, MIXABLE, Array, Number, Object
from synapshot.drafting.runtime import naming

# These take an iterator to its end, so a list serves as well.
_EAGER = {
    *(f"builtins {name}" for name in ("tuple", "sorted", "set", "frozenset", "dict", "sum")),
    *("math fsum", "math prod", "collections deque", "statistics mean"),
}


def of_function(b: Builder, callee: ir.Expr, node: ast.Call) -> ir.Expr | None:
    """None if it is no such call."""
    if not isinstance(callee, ir.Global) or not node.args or isinstance(node.args[0], ast.Starred):
        return None
    name = naming.loosely(present(callee)[0])
    if name in _LOOPS and all(keyword.arg for keyword in node.keywords):
        try:
            return b.attempt(lambda: _ended(b, _LOOPS[name](b, node)))
        except Unsupported:
            if iterating.is_lazy(b, node.args[0]) and name not in _EAGER:
                raise
    is_counted = name == "builtins len" and iterating.view_of(b, node.args[0])
    if is_counted or (name in _EAGER and iterating.is_lazy(b, node.args[0])):
        given = functools.partial(arguments.of_call, b, node, lambda: listed(b, node.args[0]))
        return calls.invoke(b, callee, given, node)
    return None


def of_method(b: Builder, owner: ir.Expr, node: ast.Call) -> ir.Expr | None:
    name = vars(node.func)["attr"]
    if len(node.args) != 1 or node.keywords or not iterating.is_lazy(b, node.args[0]):
        return None
    if name == "extend" and is_one_of(owner, list):
        expect(b, owner := held(b, owner, "items"), "list")
        extend(b, owner, node.args[0])
        return _ended(b, const(None))
    if name == "join" and is_one_of(owner, str):
        return calls.method(b, owner, name, lambda: ([listed(b, node.args[0])], {}), node)
    return None


def _ended(b: Builder, result: ir.Expr) -> ir.Expr:
    if not b.is_reached:
        raise Unsupported("a loop that never ends")
    return result


def extend(b: Builder, items: ir.Expr, node: ast.expr) -> None:
    iterating.iterate(b, node, Consumer(lambda item: b.do(displays.append(b, items, item))))


def listed(b: Builder, node: ast.expr) -> ir.Expr:
    items = b.pin(apply("new_list"), "items")
    extend(b, items, node)
    return _ended(b, ir.Var(items.name, b.types.get(items.name, items.type)))


def container(b: Builder, node: ast.expr) -> ir.Expr:
    """On the right of `in`."""
    if not (view := iterating.view_of(b, node)):
        return b.expr(node)
    if view.attr != "keys":
        return listed(b, node)
    expect(b, whole := b.pin(b.expr(view.value), "entries"), "dict")
    return whole


def _options(
    b: Builder, node: ast.Call, *names: str
) -> tuple[dict[str, ir.Expr], Callable[[], None]]:
    """The other arguments, which the second result works out after the first."""
    written = dict(zip(names, node.args[1:], strict=False))
    written |= {str(keyword.arg): keyword.value for keyword in node.keywords}
    if len(written) != len(node.args) + len(node.keywords) - 1 or written.keys() - set(names):
        raise Unsupported("such arguments")
    found: dict[str, ir.Expr] = {}
    return found, lambda: found.update({k: held(b, b.expr(v), k) for k, v in written.items()})


def _list(b: Builder, node: ast.Call) -> ir.Expr:
    _options(b, node)
    if not iterating.is_lazy(b, node.args[0]):
        raise Unsupported("a list of a value")
    return listed(b, node.args[0])


def _decided(name: str, b: Builder, node: ast.Call) -> ir.Expr:
    """`any` or `all`."""
    _options(b, node)
    answer = b.assign(b.fresh(f"is_{name}"), const(name == "all"))

    def decide() -> None:
        b.assign(answer.name, const(name == "any"))
        b.jumps[ast.Break]()

    def look_at(item: ir.Expr) -> None:
        test = conditions.truth_of(b, item)
        paths.when(b, test if name == "any" else conditions.negated(test), decide)

    iterating.iterate(b, node.args[0], Consumer(look_at))
    return answer


def _next(b: Builder, node: ast.Call) -> ir.Expr:
    """Of an iterator that nothing else holds."""
    (options, work_out), first = _options(b, node, "default"), b.fresh("first")
    is_new = iterating.callee_of(b, node.args[0]) is iter and not any(
        hasattr(one, "__next__") for one in b.seen(vars(node.args[0])["args"][0]).samples.values
    )
    if node.keywords or iterating.view_of(b, node.args[0]):
        raise Unsupported("a `next` that raises")
    if not (is_new or iterating.is_lazy(b, node.args[0])):
        raise Unsupported("`next` of an iterator that is kept")

    def prepared() -> None:
        work_out()
        b.assign(first, options.get("default") or apply("unset"))

    def take(item: ir.Expr) -> None:
        b.assign(first, item)
        b.jumps[ast.Break]()

    iterating.iterate(b, node.args[0], Consumer(take, prepared=prepared))
    return _assigned(b, first)


def _assigned(b: Builder, name: str) -> ir.Expr:
    value = _ended(b, ir.Var(name, b.types.get(name, Object())))
    return apply("bound", value) if isinstance(value.type, Object) else value


def _extreme(sign: ast.cmpop, b: Builder, node: ast.Call) -> ir.Expr:
    if len(node.args) != 1:
        raise Unsupported("the extreme of several values")
    options, work_out = _options(b, node, "key", "default")
    best, record, has_any = b.fresh("best"), b.fresh("record"), b.fresh("has_any")
    place, scope = b.indirect(node), b.scope
    template = ast.Compare(python.hole(0), [sign], [python.hole(1)])

    def prepared() -> None:
        work_out()
        b.assign(best, options.get("default") or apply("unset"))
        b.assign(record, apply("unset"))
        b.assign(has_any, const(False))

    def each(item: ir.Expr) -> None:
        key = item = held(b, item, "item")
        if options.get("key", const(None)) != const(None):
            with b.within(scope):
                key = calls.invoke(
                    b, options["key"], lambda: ([narrowed(b, item, None)], {}), place
                )
        key = held(b, _opened(b, key), "key")

        def is_better() -> ir.Expr:
            so_far: ir.Expr = ir.Var(record, Object(tuple(present(key))))
            if isinstance(key.type, Number):
                so_far = apply("cast", so_far, option=key.type)
            return conditions.truth_of(b, operators.operate(b, template, None, key, so_far))

        def take() -> None:
            b.assign(best, item)
            b.assign(record, boxed(b, key))
            b.assign(has_any, const(True))

        paths.when(b, paths.choose(b, ir.Var(has_any, BOOL), is_better, lambda: const(True)), take)

    iterating.iterate(b, node.args[0], Consumer(each, prepared=prepared))
    return _assigned(b, best)


def _opened(b: Builder, item: ir.Expr) -> ir.Expr:
    """A list of floats may also have an integer that was not seen, such as a first 0."""
    kind = narrowed(b, item, None).type if isinstance(item.type, Object) else None
    if not isinstance(kind, Number):
        return narrowed(b, item, None)
    wider = Number(kind.kinds | {"int"}) if kind.kinds <= MIXABLE and not kind.is_whole else kind
    return apply("cast", item, option=wider)


def _sum(b: Builder, node: ast.Call) -> ir.Expr:
    """From Python 3.12, `sum` keeps what rounding its own floats has lost, and adds that last."""
    options, work_out = _options(b, node, "start")
    total, error, is_compensated = b.fresh("total"), b.fresh("error"), [False]

    def prepared() -> None:
        work_out()
        b.assign(total, options.get("start", const(0)))
        b.emit(ir.Assign(error, const(0.0), b.at, is_conversion=True))
        b.types[error] = FLOAT

    def add(item: ir.Expr) -> None:
        item, so_far = narrowed(b, item, None), ir.Var(total, b.types[total])
        if isinstance(item.type, Array) or str(item.type) == "np.float32":
            template = ast.BinOp(python.hole(0), ast.Add(), python.hole(1))
            b.assign(total, operators.operate(b, template, None, so_far, item))
            return
        if not all(kind.kinds <= MIXABLE for kind in numbers.kinds_of(item, so_far)):
            raise Unsupported("a sum of other things than plain numbers")
        if "float" in vars(item.type)["kinds"] | vars(so_far.type)["kinds"]:
            item, is_compensated[0] = b.pin(item, "term"), True
            b.assign(error, apply("sum_error", so_far, item, ir.Var(error, FLOAT)))
        b.assign(total, numbers.operate("add", so_far, item))

    consumer = Consumer(add, prepared=prepared)
    if isinstance(node.args[0], ast.ListComp) and not node.args[1:] and not node.keywords:
        comprehensions.items_of(b, node.args[0], consumer)
    else:
        iterating.iterate(b, node.args[0], consumer)
    result = _assigned(b, total)
    if isinstance(result.type, Number) and is_compensated[0]:
        return apply("sum_result", result, ir.Var(error, FLOAT))
    return result


_LOOPS: dict[str, Callable[[Builder, ast.Call], ir.Expr]] = {
    "builtins list": _list,
    "builtins sum": _sum,
    "builtins next": _next,
    "builtins any": functools.partial(_decided, "any"),
    "builtins all": functools.partial(_decided, "all"),
    "builtins min": functools.partial(_extreme, ast.Lt()),
    "builtins max": functools.partial(_extreme, ast.Gt()),
}
