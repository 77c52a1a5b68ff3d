"""Stores to variables, attributes, elements and slices."""

import ast
import copy
from typing import Any, cast

from synapshot.drafting.probing import is_pure
from synapshot.drafting.shapes import Kinds
from synapshot.drafting.translating import (
    escaping,
    expressions,
    fusing,
    operators,
    values,
)
from synapshot.drafting.translating.plan import Obstacle
from synapshot.drafting.translating.scope import Operand, Scope
from synapshot.drafting.translating.variables import Use


def assign(scope: Scope, node: ast.Assign, escapes: bool) -> list[ast.stmt]:
    first, *others = node.targets
    if not others and _is_alias(scope, first, node.value):
        return []
    is_item = isinstance(first, ast.Subscript) and not others
    if is_item and (made := _special_item(scope, node, escapes)) is not None:
        return made
    follows = (
        isinstance(first, ast.Name)
        and not others
        and scope.is_assigned_once(first.id)
        and not scope.is_root
    )
    if follows and (origin := scope.origin(node.value)):
        scope.origins[vars(first)["id"]] = origin
    code = (
        escaping.expression(scope, node.value)
        if escapes
        else scope.value(node.value, None if follows else Use.OTHER)
    )
    value = Operand(
        scope.kept(code) if others and not isinstance(code, ast.Constant) else code,
        scope.kinds(node.value),
        node.value,
    )
    return [statement for target in node.targets for statement in store(scope, target, value)]


def _special_item(scope: Scope, node: Any, escapes: bool) -> list[ast.stmt] | None:
    """A store that is made in Python, or as a fused loop."""
    target, owner = node.targets[0], scope.kinds(node.targets[0].value)
    is_held = scope.static(target.value) and not scope.place(target)
    if is_held and owner.are("record"):
        scope.facts.keyed.add(owner.keys)
        scope.value(target.value)
        return []  # the next pass has it as a dict
    if is_held or (escapes and owner.are("array")):
        return escaping.statement(scope, node)
    fuses = scope.kernel.style.fused and _is_view(scope, target)
    made = fuses and fusing.store(scope, node, target, lambda: _view(scope, target))
    return [made] if made else None


def _is_alias(scope: Scope, target: ast.expr, value: ast.expr) -> bool:
    """As in `p = self.params`."""
    place = scope.static(value)
    if not (place and isinstance(target, ast.Name) and scope.kernel.at_entry(place).some):
        return False
    if not scope.is_assigned_once(target.id):
        return False
    scope.bound[target.id] = place
    return True


def _is_view(scope: Scope, node: ast.Subscript) -> bool:
    parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
    is_basic = not any(
        scope.kinds(part).has("array", "list") or scope.kinds(part).items.has("array")
        for part in parts
    )
    return (
        scope.kinds(node.value).are("array")
        and is_basic
        and _target_kinds(scope, node).has("array")
    )


def _target_kinds(scope: Scope, node: ast.Subscript) -> Kinds:
    if found := scope.kinds(node):
        return found
    parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
    owner = scope.kinds(node.value)
    is_element = len(parts) == owner.ndim and all(scope.kinds(part).are("number") for part in parts)
    return owner.element if is_element else owner


def _view(scope: Scope, node: ast.Subscript) -> ast.expr:
    array = scope.value(node.value)
    return ast.Subscript(
        array, expressions.joined(expressions.index(scope, node), node), ast.Load()
    )


def target_of(scope: Scope, node: ast.expr, kinds: Kinds) -> tuple[ast.expr, str] | None:
    """The variable that a name or a static place is, and its key."""
    kinds = scope.trace.kinds(node) or kinds
    if place := scope.place(node):
        if place.is_named and not (place.parent and scope.kernel.page.is_own(place.parent.value)):
            raise Obstacle(f"it assigns `{ast.unparse(node)}`, which is not data")
        variable = scope.kernel.variable(place)
        code, key = ast.Name(variable.id, ast.Store()), variable.key
    elif isinstance(node, ast.Name):
        code, key = ast.Name(node.id, ast.Store()), scope.key(node.id)
    else:
        return None
    values.pool(scope, kinds)
    scope.facts.assigned.add(key)
    scope.facts.stores[key] |= kinds
    return code, key


def store(scope: Scope, node: ast.expr, value: Operand) -> list[ast.stmt]:
    if found := target_of(scope, node, value.kinds):
        code = value.code
        if found[1] in scope.facts.changing:
            code = values.widened(scope, value, scope.facts.kinds(found[1]))
        return [ast.Assign([found[0]], code)]
    match node:
        case ast.Tuple() | ast.List():
            target, after = pattern(scope, node, value.kinds)
            return [ast.Assign([target], value.code), *after]
        case ast.Attribute(owner) if scope.kinds(owner).are("object") and not scope.static(owner):
            scope.kernel.mutates_lists = True
            target = expressions.column(scope, node, Use.STORE)
            column = min(scope.kinds(owner).names), node.attr
            scope.kernel.variable(None, column).stored |= value.kinds
            return scope.code(
                "a = b\n", a=target, b=values.fitted(scope, value, _column_kinds(scope, node))
            )
        case ast.Subscript(owner) if scope.kinds(owner).has("array"):
            return _into_array(scope, node, value)
        case ast.Subscript(owner):
            if (kinds := scope.kinds(owner)).has("record"):
                scope.facts.keyed.add(kinds.keys)
            scope.kernel.mutates_lists = True
            if origin := scope.origin(owner):
                origin[0].stored |= value.kinds
            use = Use.OTHER if isinstance(node.slice, ast.Slice) else Use.STORE
            code = values.fitted(scope, value, kinds.items | value.kinds)
            return scope.code("a = b\n", a=expressions.item(scope, node, use, False), b=code)
    raise Obstacle(
        f"it assigns `{ast.unparse(node)}`, which is a property or part of a library's object"
    )


def _column_kinds(scope: Scope, node: ast.Attribute) -> Kinds:
    key = scope.kernel.variable(None, (min(scope.kinds(node.value).names), node.attr)).key
    return scope.facts.loads[key].items


def pattern(scope: Scope, node: ast.expr, kinds: Kinds) -> tuple[ast.expr, list[ast.stmt]]:
    """A target that only names variables, and the stores that must follow it."""
    if isinstance(node, ast.Starred):
        raise Obstacle("it unpacks with `*`", "Use indices and slices.")
    if isinstance(node, ast.Tuple | ast.List):
        each = [
            pattern(scope, part, kinds.part(n) if kinds.are("tuple") else kinds.items)
            for n, part in enumerate(node.elts)
        ]
        return ast.Tuple([target for target, _ in each], ast.Store()), [
            s for _, after in each for s in after
        ]
    found = target_of(scope, node, kinds)
    if found and found[1] not in scope.facts.changing:
        return found[0], []
    name = scope.temporary()
    with scope.apart() as ahead:
        after = store(scope, node, Operand(name, scope.trace.kinds(node) or kinds))
    return ast.Name(name.id, ast.Store()), [*ahead, *after]


def _into_array(scope: Scope, node: ast.Subscript, value: Operand) -> list[ast.stmt]:
    value = operators.as_array(scope, value)
    if not is_pure(node):  # Python computes the value first
        value = Operand(scope.once(value.code), value.kinds)
    if expressions.is_mask(scope, node):
        array, (mask,) = scope.value(node.value), expressions.index(scope, node)
        return scope.code("arrays.put_masked(x, mask, value)\n", x=array, mask=mask, value=value)
    view = _view(scope, node)
    if value.kinds.has("array") and _is_view(scope, node):
        return scope.code("arrays.assign(x, value)\n", x=view, value=value)
    is_element = value.kinds.has("array") and _target_kinds(scope, node).are("number")
    return scope.code(f"x = value{'.item()' * is_element}\n", x=view, value=value)


def update(scope: Scope, node: ast.AugAssign, escapes: bool) -> list[ast.stmt]:
    target, before = node.target, scope.trace.kinds(node) or scope.kinds(node.target)
    if not is_pure(target):
        return _update_once(scope, node)
    is_of_array = isinstance(target, ast.Subscript) and scope.kinds(target.value).has("array")
    if escapes and is_of_array:
        return escaping.statement(scope, node)
    old, result = _loaded(scope, node), scope.trace.kinds(target) or before
    is_copy = isinstance(target, ast.Subscript) and is_of_array and not _is_view(scope, target)
    is_in_place = before.are("array") and not before.are_mixed and not is_copy
    fuses = is_in_place and scope.kernel.style.fused and not escapes
    if fuses and (loop := fusing.store(scope, node, target, lambda: scope.value(old))):
        return [loop]
    if escapes:
        left = scope.operand(old)
        right = Operand(escaping.expression(scope, node.value), scope.kinds(node.value))
    else:
        left, right = scope.operands([old, node.value], Use.OTHER)
    if before.are("list"):
        scope.kernel.mutates_lists = True
        return scope.code("a.extend(b)\n", a=left, b=right)
    new = operators.binary(scope, node.op, left, right, result)
    if not is_in_place:
        made = store(scope, target, Operand(new, result))
        return made if before.has("array") else [*made[:-1], _shortened(made[-1])]
    # Numba's `+=` would read an operand that it has begun to write over. In a helper, it would
    # also count as assigning the variable.
    is_fresh = isinstance(node.value, ast.BinOp | ast.Constant) or right.kinds.are("number")
    is_own = isinstance(left.code, ast.Name) and (scope.is_root or not scope.place(target))
    short = _shortened(scope.code("a = b\n", a=left, b=new)[0])
    if is_fresh and is_own and isinstance(short, ast.AugAssign):
        return [short]
    return scope.code("arrays.assign(a, b)\n", a=left, b=new)


def _shortened(node: Any) -> ast.stmt:
    """`x = x + y` as `x += y`."""
    match node:
        case ast.Assign([target], ast.BinOp(left, op, right)):
            if ast.unparse(target) == ast.unparse(left):
                return ast.AugAssign(cast(Any, target), op, right)
    return node


def _loaded(scope: Scope, node: ast.AugAssign) -> ast.expr:
    """The target as an operand, with what it held before."""
    vars(made := copy.copy(node.target))["ctx"] = ast.Load()
    scope.trace.seen[made] = scope.trace.seen[node if scope.trace.kinds(node) else node.target]
    return made


def _update_once(scope: Scope, node: ast.AugAssign) -> list[ast.stmt]:
    """As in `counts[np.argmax(x)] += 1`, whose index is computed once."""
    target: Any = node.target
    if not (
        isinstance(target, ast.Subscript) and scope.kinds(target.value).has("array", "list", "dict")
    ):
        raise Obstacle(
            f"it updates `{ast.unparse(target)}`, which has a call in it",
            "Give the call's result a name first.",
        )
    place: Any
    if scope.kinds(target.value).has("list", "dict"):
        scope.kernel.mutates_lists = True
        place = expressions.item(scope, target, Use.STORE, True)
    else:
        place = _view(scope, target)
    vars(place)["ctx"] = ast.Store()
    return [ast.AugAssign(place, node.op, scope.value(node.value))]
