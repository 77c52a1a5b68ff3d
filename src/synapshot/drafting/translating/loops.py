"""What a `for` runs over: progress bars, products, and rows of lists."""

import ast
from typing import Any

from synapshot.drafting.observing import home
from synapshot.drafting.translating import callees, escaping
from synapshot.drafting.translating.scope import Scope
from synapshot.drafting.translating.variables import Use


def _called(scope: Scope, node: ast.expr) -> str:
    return (
        callees.name_of(callees.library_function(scope, node)) if isinstance(node, ast.Call) else ""
    )


def items(scope: Scope, node: ast.expr) -> ast.expr:
    if isinstance(node, ast.Tuple | ast.List) and scope.kinds(node).items.are("number"):
        return ast.List([scope.value(part) for part in node.elts], ast.Load())
    match node:
        case ast.Call(_, [ast.Call(_, [count]) as inner]):
            if (_called(scope, node), _called(scope, inner)) == ("reversed", "range"):
                return scope.code("range(n - 1, -1, -1)", n=scope.value(count))
    if scope.kinds(node).has("record"):
        scope.facts.keyed.add(scope.kinds(node).keys)
    return scope.value(node, Use.READ)


def without_bar(scope: Scope, node: ast.expr) -> tuple[ast.expr, ast.expr | None]:
    """What a loop runs over, and the variable of its progress bar."""
    call: Any = node
    if _called(scope, node) == "enumerate" and not call.keywords:
        over, bar = without_bar(scope, call.args[0])
        rest = [scope.value(part) for part in call.args[1:]]
        return ast.Call(scope.code("enumerate"), [over, *rest], []), bar
    if (
        not isinstance(node, ast.Call)
        or not node.args
        or not home(function := callees.library_function(scope, node)).startswith("tqdm")
    ):
        return items(scope, node), None
    total = None
    if function.__name__.endswith("range"):
        over = ast.Call(scope.code("range"), [scope.value(part) for part in node.args], [])
    else:
        over = items(scope, node.args[0])
        if _called(scope, node.args[0]) != "range":
            is_sized = scope.kinds(node.args[0]).are("list", "array", "tuple")
            over = scope.once(over) if is_sized else over
            total = scope.code("len(x)", x=over) if is_sized else ast.Constant(None)
    return over, scope.kept(escaping.progress_bar(scope, node, total), "bar")


def factors(scope: Scope, node: ast.For) -> list[tuple[ast.expr, ast.expr]] | None:
    """The targets and items of the nested loops that a loop over `itertools.product` comes to."""
    call: Any = node.iter
    if _called(scope, call) != "itertools:product" or not isinstance(node.target, ast.Tuple):
        return None
    repeats = [scope.constant(keyword.value) for keyword in call.keywords]
    parts = call.args * (repeats[0].value if repeats and repeats[0] else 1)
    leaves = node.orelse or any(isinstance(part, ast.Break) for part in ast.walk(node))
    if leaves or len(parts) != len(node.target.elts):
        return None
    return [
        (target, scope.kept(items(scope, part), "items"))
        for target, part in zip(node.target.elts, parts, strict=True)
    ]


def follow(scope: Scope, target: ast.expr, over: ast.expr, is_own: bool = False) -> None:
    """Notes counters, and which given list a loop's variable is a row of.

    A comprehension has a variable of its own.
    """
    call: Any = over
    name = _called(scope, over)
    if name.startswith("tqdm") and call.args and not name.endswith("range"):
        follow(scope, target, call.args[0])
    elif name.endswith("range") and isinstance(target, ast.Name):
        scope.counters |= {target.id} if _only_counts(scope, target.id) else set()
    elif name in ("enumerate", "zip"):
        parts = getattr(target, "elts", [])[name == "enumerate" :] or [ast.Tuple([])] * len(
            call.args
        )
        for part, source in zip(parts, call.args, strict=False):
            follow(scope, part, source, is_own)
    elif (origin := scope.origin(over)) and scope.kinds(over).items.has("list"):
        if isinstance(target, ast.Name) and (
            is_own or (scope.is_assigned_once(target.id) and not scope.is_root)
        ):
            scope.origins[target.id] = origin[0], origin[1] + 1
        else:
            origin[0].uses.add((origin[1] + 1, Use.OTHER))


def _only_counts(scope: Scope, name: str) -> bool:
    targets = (n.target for n in ast.walk(scope.trace.node) if isinstance(n, ast.For))
    stores = (n for n in ast.walk(scope.trace.node) if isinstance(n, ast.Name) and n.id == name)
    return {n for n in stores if isinstance(n.ctx, ast.Store)} <= set(targets)
