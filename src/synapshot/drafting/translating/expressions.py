"""Expressions of the trusted code, as those of a kernel."""

import ast

from synapshot.drafting.translating import (
    calls,
    comprehensions,
    conditions,
    escaping,
    fusing,
    helpers,
    operators,
    values,
)
from synapshot.drafting.translating.plan import Obstacle
from synapshot.drafting.translating.scope import Operand, Scope
from synapshot.drafting.translating.variables import Use


def translate(scope: Scope, node: ast.expr, use: Use | None) -> ast.expr:
    kinds = scope.kinds(node)
    if isinstance(node, ast.Constant):
        return node
    if place := scope.place(node):
        return _read(scope, node, values.of_place(scope, place, kinds, use), place.text)
    if use and (origin := scope.origin(node)):
        origin[0].uses.add((origin[1], use))
    if made := conditions.settled(scope, node, is_test=False):
        return made
    if scope.kernel.style.fused and (made := fusing.expression(scope, node)):
        return made
    match node:
        case ast.Name(name):
            values.pool(scope, kinds)
            scope.facts.loads[scope.key(name)] |= kinds
            return _read(scope, node, ast.Name(name, ast.Load()), scope.key(name))
        case ast.Call():
            return calls.translate(scope, node, use) or ast.Constant(None)
        case ast.Attribute():
            return _attribute(scope, node)
        case ast.Subscript():
            return _subscript(scope, node)
        case ast.BinOp(left, _, right) if not (scope.kinds(left) | scope.kinds(right)).has(
            "text", "other"
        ):
            return _binary(scope, node)
        case ast.UnaryOp(ast.Not(), operand):
            code = test(scope, operand)
            return (
                ast.Constant(not code.value)
                if isinstance(code, ast.Constant)
                else ast.UnaryOp(ast.Not(), code)
            )
        case ast.UnaryOp(op, operand):
            return ast.UnaryOp(op, scope.value(operand))
        case ast.Compare(left, ops, rest):
            reads = Use.READ if isinstance(ops[0], ast.In | ast.NotIn) else Use.OTHER
            if isinstance(ops[0], ast.In | ast.NotIn) and scope.kinds(rest[0]).has("record"):
                scope.facts.keyed.add(scope.kinds(rest[0]).keys)
            return operators.comparison(scope, node, scope.operands([left, *rest], reads))
        case ast.BoolOp():
            return _either(scope, node, is_test=False)
        case ast.IfExp():
            return _conditional(scope, node)
        case ast.Tuple(parts):
            return ast.Tuple([operand.code for operand in scope.operands(parts)], ast.Load())
        case ast.List(parts):
            return comprehensions.display(scope, parts, kinds.items)
        case ast.Dict():
            return _dict(scope, node)
        case ast.ListComp() | ast.GeneratorExp():
            return comprehensions.listed(scope, node)
        case ast.Slice(lower, upper, step):
            return ast.Slice(*(part and scope.value(part) for part in (lower, upper, step)))
        case ast.Starred(value) if scope.kinds(value).are("tuple"):
            return ast.Starred(scope.value(value), ast.Load())
        case ast.NamedExpr(target, value):
            scope.before += scope.block([ast.copy_location(ast.Assign([target], value), node)])
            return scope.value(ast.Name(target.id, ast.Load()))
        case ast.Lambda():
            raise Obstacle("it makes a lambda inside the loop", "Define it before the loop.")
    return escaping.expression(scope, node)


def _read(scope: Scope, node: ast.expr, code: ast.expr, key: str) -> ast.expr:
    seen = scope.trace.seen.get(node)
    if seen and seen.changes:
        scope.facts.changing.add(key)
    here = scope.trace.kinds(node)
    if here.some and not here.optional and scope.facts.kinds(key).optional:
        return scope.code("arrays.present(x)", x=code)
    return code


def test(scope: Scope, node: ast.expr) -> ast.expr:
    if isinstance(node, ast.BoolOp):
        return _either(scope, node, is_test=True)
    if made := conditions.settled(scope, node, is_test=True):
        return made
    code, kinds = scope.value(node), scope.kinds(node)
    if kinds.optional and kinds.some:
        return scope.code("x is not None and bool(arrays.present(x))", x=scope.once(code))
    return code


def _either(scope: Scope, node: ast.BoolOp, is_test: bool) -> ast.expr:
    made: list[ast.expr] = []
    decides = isinstance(node.op, ast.Or)
    for part in node.values:
        with scope.apart() as ahead:
            code = (
                test(scope, part)
                if is_test or scope.kinds(node).names == {"bool"}
                else scope.value(part)
            )
        if ahead and made:
            name = scope.kept(ast.BoolOp(node.op, made) if made[1:] else made[0], "holds")
            (branch,) = scope.code(
                "if not x: x = y\n" if decides else "if x: x = y\n", x=name, y=code
            )
            branch.body[:0], made = ahead, [name]
            scope.before.append(branch)
            continue
        scope.before += ahead
        if (
            not isinstance(code, ast.Constant)
            or bool(code.value) == decides
            or (part is node.values[-1] and not (is_test and made))
        ):
            made.append(code)
        if isinstance(code, ast.Constant) and bool(code.value) == decides:
            break
    return ast.BoolOp(node.op, made) if made[1:] else made[0]


def _conditional(scope: Scope, node: ast.IfExp) -> ast.expr:
    if isinstance(code := test(scope, node.test), ast.Constant):
        return scope.value(node.body if code.value else node.orelse)
    arms, kinds, name = [], scope.kinds(node), scope.temporary()
    for part in (node.body, node.orelse):
        with scope.apart() as ahead:
            arm = scope.operand(part)
        arms.append((ahead, values.widened(scope, arm, kinds) if kinds.are_mixed else arm.code))
    if not any(ahead for ahead, _ in arms):
        return ast.IfExp(code, arms[0][1], arms[1][1])
    blocks = ([*ahead, *scope.code("x = y\n", x=name, y=value)] for ahead, value in arms)
    scope.before.append(ast.If(code, *blocks))
    return name


def _binary(scope: Scope, node: ast.BinOp) -> ast.expr:
    kinds = scope.kinds(node)
    if kinds.are("list") and isinstance(node.left, ast.List):  # `[0] * n` may come to hold floats
        return ast.BinOp(
            comprehensions.display(scope, node.left.elts, kinds.items),
            node.op,
            scope.value(node.right),
        )
    left, right = scope.operands(
        [node.left, node.right], Use.READ if kinds.has("array") else Use.OTHER
    )
    return operators.binary(scope, node.op, left, right, kinds)


def _dict(scope: Scope, node: ast.Dict) -> ast.expr:
    kinds, keys = scope.kinds(node), [key for key in node.keys if key]
    if len(keys) < len(node.keys):
        return escaping.expression(scope, node)
    given = scope.operands(node.values)
    if kinds.are("record") and kinds.keys and kinds.keys not in scope.facts.keyed:
        return ast.Tuple([value.code for value in given], ast.Load())
    return ast.Dict(
        [scope.value(key) for key in keys],
        [values.fitted(scope, value, kinds.items) for value in given],
    )


def _attribute(scope: Scope, node: ast.Attribute) -> ast.expr:
    owner = scope.kinds(node.value)
    if scope.trace.seen[node].callees:
        return helpers.call(scope, node) or ast.Constant(None)
    if owner.are("object"):
        return column(scope, node, Use.READ)
    if owner.are("tuple") and node.attr in owner.keys:
        return scope.code("x[n]", x=scope.value(node.value), n=owner.keys.index(node.attr))
    if owner.are("number") and node.attr == "T":
        return scope.value(node.value)
    if owner and not owner.has("array", "number"):
        return escaping.expression(scope, node)
    return ast.Attribute(scope.value(node.value), node.attr, ast.Load())


def column(scope: Scope, node: ast.Attribute, use: Use) -> ast.expr:
    """An attribute of one of many objects."""
    owner, kinds = scope.kinds(node.value), scope.kinds(node)
    if len(owner.names) > 1:
        raise Obstacle(
            f"`{ast.unparse(node.value)}` is of several classes: {', '.join(sorted(owner.names))}",
            "Give each class of object a loop of its own.",
        )
    values.pool(scope, owner | kinds)
    variable = scope.kernel.variable(None, (min(owner.names), node.attr))
    variable.uses.add((0, use))
    scope.facts.loads[variable.key] |= calls.holding(kinds, 1)
    return scope.code("x[n]", x=ast.Name(variable.id, ast.Load()), n=scope.value(node.value))


def index(scope: Scope, node: ast.Subscript) -> list[Operand]:
    """Of an array. Lists among them become arrays."""
    parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
    made = scope.operands(parts, Use.READ)
    return [operators.as_array(scope, one) if one.kinds.has("list") else one for one in made]


def joined(parts: list[Operand], node: ast.Subscript) -> ast.expr:
    return (
        ast.Tuple([p.code for p in parts], ast.Load())
        if isinstance(node.slice, ast.Tuple)
        else parts[0].code
    )


def is_mask(scope: Scope, node: ast.Subscript) -> bool:
    chosen = scope.kinds(node.slice)
    return (
        chosen.are("array") and chosen.dtype == bool and chosen.ndim == scope.kinds(node.value).ndim
    )


def _subscript(scope: Scope, node: ast.Subscript) -> ast.expr:
    owner = scope.kinds(node.value)
    if owner.has("array"):
        array, parts = scope.value(node.value), index(scope, node)
        if is_mask(scope, node):
            return scope.code("arrays.masked(x, mask)", x=array, mask=parts[0])
        return ast.Subscript(array, joined(parts, node), ast.Load())
    if owner.has("other", "text", "object") and not owner.are("text"):
        return escaping.expression(scope, node)
    if owner.are("record") and owner.keys not in scope.facts.keyed:
        if (key := scope.constant(node.slice)) and key.value in owner.keys:
            return scope.code("x[n]", x=scope.value(node.value), n=owner.keys.index(key.value))
        scope.facts.keyed.add(owner.keys)
    return item(scope, node, Use.OTHER if isinstance(node.slice, ast.Slice) else Use.READ, True)


def item(scope: Scope, node: ast.Subscript, use: Use, reads: bool) -> ast.expr:
    """Of a list, tuple or dict."""
    owner, key = scope.value(node.value, use), scope.value(node.slice)
    if reads and "defaultdict" in scope.kinds(node.value).names:
        origin, key = scope.origin(node.value), scope.once(key)
        if not origin or not (place := origin[0].place) or origin[1]:
            raise Obstacle("it uses a `defaultdict` that is made in the loop", "Use an array.")
        blank = scope.places.derived(
            f"{place.text}.default_factory()",
            f"{place.name}_default",
            lambda d: d.default_factory(),
            place,
        )
        made = values.of_place(scope, blank, kinds := scope.kinds(node), Use.OTHER)
        origin[0].uses.add((0, Use.STORE))
        template = f"if k not in d: d[k] = x{'.copy()' * kinds.has('array', 'list')}\n"
        scope.before += scope.code(template, k=key, d=owner, x=made)
    return ast.Subscript(owner, key, ast.Load())
