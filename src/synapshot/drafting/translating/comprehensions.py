"""Lists that are written out or computed, and sums over generators."""

import ast
import copy
from typing import Any

from synapshot.drafting.shapes import Kinds
from synapshot.drafting.translating import loops, values
from synapshot.drafting.translating.scope import Scope
from synapshot.project import flow

Comprehension = ast.ListComp | ast.GeneratorExp
Step = tuple[list[ast.stmt], Any]  # a `for` or an `if`, and what must run ahead of it


def display(scope: Scope, parts: list[ast.expr], items: Kinds) -> ast.expr:
    if not parts and (sample := _sample(items)):
        return scope.code(f"[{sample}][:0]")  # Numba cannot always tell what it will hold
    made = scope.operands(parts)
    is_float = items.dtype.kind == "f"
    return ast.List(
        [values.fitted(scope, one, items) if is_float else one.code for one in made], ast.Load()
    )


def _sample(kinds: Kinds) -> str | None:
    if kinds.optional or kinds.are_mixed:
        return None
    dtype = f"np.{kinds.dtype.name.replace('bool', 'bool_')}"
    if kinds.are("number"):
        return {"np.float64": "0.0", "np.int64": "0"}.get(dtype, f"{dtype}(0)")
    if kinds.are("list"):
        return (inner := _sample(kinds.items)) and f"[{inner}]"
    if kinds.are("text", "object"):
        return "''" if kinds.are("text") else "0"
    return None


def listed(scope: Scope, node: Comprehension) -> ast.expr:
    """Written out as loops if its steps cannot all be expressions."""
    items = scope.kinds(node).items | scope.kinds(node.elt)
    steps, last, element = _steps(scope, node, items)
    if last or any(ahead for ahead, _ in steps):
        name = scope.kept(display(scope, [], items), "items")
        _write_out(scope, steps, [*last, *scope.code("x.append(y)\n", x=name, y=element)])
        return name
    generators: list[ast.comprehension] = []
    for _, step in steps:
        if isinstance(step, ast.For):
            generators.append(ast.comprehension(step.target, step.iter, [], 0))
        else:
            generators[-1].ifs.append(step.test)
    return ast.ListComp(element, generators)


def summed(scope: Scope, node: Comprehension) -> ast.expr:
    steps, last, element = _steps(scope, node, Kinds())
    name = scope.kept(ast.Constant(0), "sum")
    _write_out(scope, steps, [*last, *scope.code("x += y\n", x=name, y=element)])
    return name


def _steps(
    scope: Scope, node: Comprehension, items: Kinds
) -> tuple[list[Step], list[ast.stmt], ast.expr]:
    steps, first = list[Step](), loops.items(scope, node.generators[0].iter)
    with scope.binding(flow.assigned(*(part.target for part in node.generators))):
        for part in node.generators:
            with scope.apart() as ahead:
                over = loops.items(scope, part.iter) if steps else first
            loops.follow(scope, part.target, part.iter, is_own=True)
            steps.append((ahead, ast.For(copy.deepcopy(part.target), over, [], [])))
            for condition in part.ifs:
                with scope.apart() as ahead:
                    steps.append((ahead, ast.If(scope.test(condition), [], [])))
        with scope.apart() as last:
            element = scope.operand(node.elt)
    is_float = items.dtype.kind == "f"
    return steps, last, values.fitted(scope, element, items) if is_float else element.code


def _write_out(scope: Scope, steps: list[Step], body: list[ast.stmt]) -> None:
    """As loops, its variables would be the function's own, so they take new names."""
    own = flow.assigned(*(step.target for _, step in steps if isinstance(step, ast.For)))
    names = {name: scope.temporary(name).id for name in sorted(own & scope.locals)}
    outside = set(ast.walk(steps[0][1].iter))
    for ahead, step in reversed(steps):
        step.body, body = body, [*ahead, step]
    for node in (n for statement in body for n in ast.walk(statement) if n not in outside):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    scope.before += body
