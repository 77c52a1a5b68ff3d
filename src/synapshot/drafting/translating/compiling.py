"""The last touches to a function that is to be compiled: its decorator and its names."""

import ast

from synapshot.drafting.observing import Trace
from synapshot.drafting.translating.scope import Scope
from synapshot.drafting.translating.variables import SHARED
from synapshot.project import flow


def decorator(scope: Scope, body: list[ast.stmt]) -> ast.expr:
    options = ["cache=True", "boundscheck=True"]
    if not (scope.divides and scope.kernel.plan.raising):
        options.append("error_model='numpy'")
    if not scope.is_root and scope.kernel.plan.lean and _is_lean(scope, body):
        options.append("_nrt=False")
    return scope.code(f"numba.njit({', '.join(options)})")


def is_lean(function: ast.FunctionDef) -> bool:
    return "_nrt" in ast.unparse(function.decorator_list[-1])


def _is_lean(scope: Scope, body: list[ast.stmt]) -> bool:
    """Whether it only reads and writes elements. Counting references to its arrays would then
    take ten times as long as its work."""
    counting = {f.name for f in scope.kernel.page.functions if not is_lean(f)}
    calls = (n for statement in body for n in ast.walk(statement) if isinstance(n, ast.Call))
    return _holds_nothing(scope.trace) and all(ast.unparse(c.func) not in counting for c in calls)


def _holds_nothing(trace: Trace) -> bool:
    nodes = [node for statement in trace.node.body for node in ast.walk(statement)]
    calls = {node: trace.seen[node] for node in nodes if isinstance(node, ast.Call)}
    borrowed = {node.value for node in nodes if isinstance(node, ast.Subscript | ast.Attribute)}
    borrowed.update(*(c.args for c, seen in calls.items() if seen.callees or seen.library == [len]))
    for node in nodes:
        kinds = trace.kinds(node)
        if isinstance(node, ast.Return | ast.Assign) and node.value and not trace.kinds(node.value):
            return False
        if kinds.has("list", "dict") or kinds.of("tuple", "record").items.has("array", "list"):
            if node not in calls or trace.seen[node].library != [range]:
                return False
        elif kinds.has("array") and (node not in borrowed or node in calls):
            return False
    return True


def unmarked(function: ast.FunctionDef) -> ast.FunctionDef:
    """A variable of its own gives way to a shared one of the same name."""
    fields = [
        (n, "id" if isinstance(n, ast.Name) else "arg")
        for n in ast.walk(function)
        if isinstance(n, ast.Name | ast.arg)
    ]
    names = {getattr(node, field) for node, field in fields}
    own = {a.arg for a in function.args.args} | flow.assigned(*function.body)
    for node, field in fields:
        name = getattr(node, field)
        clashes = name in own and SHARED + name in names
        while clashes and (name in names or SHARED + name in names):
            name += "_"
        setattr(node, field, name.removeprefix(SHARED))
    return function
