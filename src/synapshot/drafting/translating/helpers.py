"""The user's own functions under a kernel, each compiled for the objects that it is called with."""

import ast
import inspect
from typing import Any

import numpy as np

from synapshot.drafting.observing import Trace
from synapshot.drafting.shapes import Kinds
from synapshot.drafting.translating import operators, writing
from synapshot.drafting.translating.places import Place
from synapshot.drafting.translating.plan import Obstacle, spot
from synapshot.drafting.translating.scope import Operand, Scope
from synapshot.drafting.translating.variables import SHARED, Use
from synapshot.project import flow

Given = ast.expr | Place


def call(scope: Scope, node: ast.Call | ast.Attribute) -> ast.expr | None:
    """Of a function, a method or a property. None if it gives nothing and is made already."""
    seen = scope.trace.seen[node]
    trace, *others = seen.callees.values()
    if others or seen.library:
        raise Obstacle(
            f"`{ast.unparse(getattr(node, 'func', node))}` is not always the same function",
            "Give each function, or each class of object, a loop of its own.",
        )
    place, given = _arguments(scope, node, trace)
    inner, passed = scope.inner(trace, place), dict[str, Given]()
    for name, argument in given.items():
        static = _static(scope, argument)
        if static and inner.is_assigned_once(name):
            inner.bound[name] = static
        else:
            passed[name] = argument
    values = _values(scope, inner, passed)
    function, shared, changed, gives = _written(inner, [*passed])
    made = ast.Call(ast.Name(function, ast.Load()), [*values, *_names(shared)], [])
    if not changed:
        return made
    result = scope.temporary(trace.node.name.strip("_")) if gives else None
    targets = (
        [ast.Name(name, ast.Store()) for name in [result.id] * gives + changed]
        if result
        else _names(changed, ast.Store())
    )
    scope.before.append(
        ast.Assign([targets[0] if len(targets) == 1 else ast.Tuple([*targets], ast.Store())], made)
    )
    return result


def _names(names: list[str], ctx: ast.expr_context | None = None) -> list[ast.Name]:
    return [ast.Name(name, ctx or ast.Load()) for name in names]


def _static(scope: Scope, argument: Given) -> Place | None:
    if isinstance(argument, Place):
        return argument if scope.kernel.is_static(argument) else None
    fixed = scope.constant(argument)
    return fixed if fixed and isinstance(fixed.value, str | None) else scope.static(argument)


def _values(scope: Scope, inner: Scope, passed: dict[str, Given]) -> list[ast.expr]:
    nodes = {name: given for name, given in passed.items() if not isinstance(given, Place)}
    made = dict(zip(nodes, scope.operands([*nodes.values()], None), strict=True))
    for name, node in nodes.items():
        if origin := scope.origin(node):
            if inner.is_assigned_once(name):
                inner.origins[name] = origin
            else:
                origin[0].uses.add((origin[1], Use.OTHER))
        scope.facts.stores[inner.key(name)] |= made[name].kinds
    return [
        made[name].code if name in made else of_place(scope, given, Kinds(), Use.OTHER)  # type: ignore[arg-type]
        for name, given in passed.items()
    ]


def of_place(scope: Scope, place: Place, kinds: Kinds, use: Use | None) -> ast.expr:
    """A place as a value in the kernel."""
    kernel, value = scope.kernel, place.value
    if isinstance(value, np.dtype) or (isinstance(value, type) and np.dtype(value).kind in "buifc"):
        if not place.is_named:
            kernel.guards[
                f"{place.text} == {kernel.page.tool('np')}.dtype({np.dtype(value).name!r})"
            ] = f"{place.text} is {np.dtype(value)}"
        return operators.dtype_of(scope, value)
    if place.is_named and isinstance(value, int | float | str | None):
        is_spelt = place.parent and getattr(place.parent.value, "__name__", "") in ("numpy", "math")
        return ast.parse(place.text, mode="eval").body if is_spelt else ast.Constant(value)
    at_entry = kernel.at_entry(place)
    if kernel.is_static(place) and at_entry.some:
        try:
            (at_entry | kinds).text(scope.facts.keyed)
        except Exception as error:
            raise Obstacle(f"`{place.name}` is {error}, which a kernel cannot hold") from None
        scope.facts.whole.add(place.text)
    pool(scope, at_entry | kinds)
    variable = kernel.variable(place)
    scope.facts.loads[variable.key] |= kinds or at_entry
    if use:
        variable.uses.add((0, use))
    return ast.Name(variable.id, ast.Load())


def pool(scope: Scope, kinds: Kinds) -> None:
    """Objects that a kernel holds as values go by number, and their attributes lie in columns."""
    scope.facts.pooled |= kinds.of("object").names
    if kinds.has("list", "tuple", "dict", "record"):
        pool(scope, kinds.of("list", "tuple", "dict", "record").items)


def _arguments(
    scope: Scope, node: ast.Call | ast.Attribute, trace: Trace
) -> tuple[Place | None, dict[str, Given]]:
    """The function's own place, and what each of its parameters is given."""
    function = node.func if isinstance(node, ast.Call) else node
    place, receiver = scope.place(function), list[Given]()
    if isinstance(function, ast.Attribute) and ast.unparse(function.value) == "super()":
        first = scope.trace.node.args.args[0].arg
        receiver = [
            next(n for n in ast.walk(scope.trace.node) if getattr(n, "id", "") == first)
            if first in flow.reads(ast.Module(scope.trace.node.body, []))
            else ast.Name(first, ast.Load())
        ]
    elif isinstance(node, ast.Attribute):
        receiver = [node.value]
    elif (
        trace.is_bound
        and not hasattr(place.value if place else None, "__self__")
        and (place or scope.kinds(function).are("object"))
    ):
        receiver, place = [function], None  # an object that is called
    elif trace.is_bound and place:
        is_own = place.parent and place.parent.value is place.value.__self__
        receiver = [
            place.parent if is_own and place.parent else scope.places.attribute(place, "__self__")
        ]
        if not is_own or place.attribute != trace.node.name:
            scope.kernel.require_code(place)
    elif trace.is_bound and isinstance(function, ast.Attribute):
        receiver = [function.value]
    elif place:
        scope.kernel.require_code(place)
    elif (
        not (isinstance(function, ast.Attribute) and scope.kinds(function.value).are("object"))
        or "lambda" in trace.node.name
    ):
        raise Obstacle(
            f"`{ast.unparse(function)}` is a function that is made or chosen in the loop",
            "Define it before the loop.",
        )
    if receiver and (owner := _static(scope, receiver[0])):
        scope.kernel.require_code(owner)
    return place, _bound(scope, node, trace, place, receiver)


def _bound(
    scope: Scope, node: Any, trace: Trace, place: Place | None, receiver: list[Given]
) -> dict[str, Given]:
    given, keywords, own = (
        [*receiver, *getattr(node, "args", ())],
        getattr(node, "keywords", ()),
        trace.node.args,
    )
    if (
        own.vararg
        or own.kwarg
        or any(isinstance(one, ast.Starred) for one in given)
        or any(not k.arg for k in keywords)
    ):
        raise Obstacle(f"`{trace.node.name}` is called with `*` or `**`", "Name its arguments.")
    signature = inspect.signature(trace.function, follow_wrapped=False)
    found: dict[str, Given] = dict(
        signature.bind(*given, **{k.arg: k.value for k in keywords}).arguments
    )
    positional = [*own.posonlyargs, *own.args]
    sources = dict(zip((a.arg for a in positional[::-1]), own.defaults[::-1], strict=False))
    sources |= {a.arg: d for a, d in zip(own.kwonlyargs, own.kw_defaults, strict=True) if d}
    for name in signature.parameters.keys() - found.keys():
        fixed = scope.constant(sources[name]) if not isinstance(sources[name], ast.Name) else None
        if fixed and isinstance(fixed.value, int | float | str | None):
            found[name] = fixed
        elif place:
            text = f"{scope.kernel.page.tool('handover')}.default({place.text}, {name!r})"
            value = signature.parameters[name].default
            found[name] = scope.places.derived(text, name, lambda _, value=value: value, place)
        else:
            raise Obstacle(f"the default of `{name}` is computed", "Pass it in the call.")
    return {name: found[name] for name in signature.parameters}


def _written(scope: Scope, parameters: list[str]) -> tuple[str, list[str], list[str], bool]:
    """Its name, the shared variables that it takes and gives, and whether it has a result."""
    node = scope.trace.node
    body, ends = scope.block(node.body), ast.copy_location(ast.Return(None), node)
    if not _always_leaves(body):
        body += scope.returning(ends)
    changed = sorted(name for name in flow.assigned(*body) if name.startswith(SHARED))
    returns = [n for statement in body for n in ast.walk(statement) if isinstance(n, ast.Return)]
    gives = any(one.value for one in returns)
    for one in returns if changed else ():
        parts = [one.value or ast.Constant(None)] * gives + [*_names(changed)]
        one.value = parts[0] if len(parts) == 1 else ast.Tuple(parts, ast.Load())
    if isinstance(body[-1], ast.Return) and not body[-1].value:
        body.pop()
    shared = sorted(name for name in flow.exposed(body, set()) if name.startswith(SHARED))
    if summary := ast.get_docstring(node):
        body.insert(0, writing.docstring(summary))
    function = writing.function(
        node.name, [*parameters, *shared], body, compiling(scope, _is_lean(scope, body))
    )
    writing.mark([function], scope.trace.file, node)
    vars(function)["spot"] = spot(scope.trace, node)
    return scope.kernel.page.add(unmarked(function)), shared, changed, gives


def _always_leaves(body: list[ast.stmt]) -> bool:
    match body[-1:]:
        case [ast.If(_, one, other)]:
            return _always_leaves(one) and _always_leaves(other)
        case [ast.While(ast.Constant(True)) as loop]:
            return not any(isinstance(node, ast.Break) for node in ast.walk(loop))
        case [ast.Assert(ast.Constant(False))] | [ast.Return()] | [ast.Raise()]:
            return True
    return False


def compiling(scope: Scope, is_lean: bool = False) -> ast.expr:
    model = "" if scope.divides and scope.kernel.plan.raising else ", error_model='numpy'"
    return scope.code(f"numba.njit(cache=True, boundscheck=True{model}{', _nrt=False' * is_lean})")


def _is_lean(scope: Scope, body: list[ast.stmt]) -> bool:
    """Whether it only reads and writes elements. Counting references to its arrays would then take
    ten times as long as its work."""
    page, nodes = scope.kernel.page, [node for statement in body for node in ast.walk(statement)]
    lean = {f.name for f in page.functions if "_nrt" in ast.unparse(f.decorator_list[0])}
    indexed = {
        id(node.value)
        for node in ast.walk(scope.trace.node)
        if isinstance(node, ast.Subscript | ast.Attribute)
    }
    passed = {
        id(part)
        for node in ast.walk(scope.trace.node)
        if isinstance(node, ast.Call)
        and (scope.trace.seen[node].callees or scope.trace.seen[node].library in ([len], [range]))
        for part in (node, *node.args)
    }
    for node in (n for statement in scope.trace.node.body for n in ast.walk(statement)):
        kinds, is_call = scope.trace.kinds(node), isinstance(node, ast.Call)
        if is_call and scope.trace.seen[node].library == [range]:
            continue
        if kinds.has("list", "dict") or kinds.of("tuple").items.has("array", "list"):
            return False
        is_given = (
            isinstance(node, ast.Name | ast.Attribute | ast.Subscript)
            and id(node) in indexed | passed
        )
        if kinds.has("array") and not is_given:
            return False
    names = (ast.unparse(n.func) for n in nodes if isinstance(n, ast.Call))
    calls_lean = all(name in lean or not (name.startswith("_") or "(" in name) for name in names)
    return scope.kernel.plan.lean and calls_lean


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


def fitted(scope: Scope, value: Operand, holder: Kinds) -> ast.expr:
    """A number on its way into a list or dict that holds such kinds."""
    if not (holder.are("number") and value.kinds.are("number")):
        return value.code
    if holder.dtype.kind == "f" and (
        value.kinds.dtype.kind != "f" or holder.dtype != value.kinds.dtype
    ):
        is_literal = isinstance(value.literal, int)
        return ast.Constant(float(value.literal)) if is_literal else scope.code("float(x)", x=value)
    is_sure = isinstance(value.literal, int) or getattr(value.node, "id", None) in scope.counters
    if holder.dtype.kind in "iu" and not is_sure:
        return scope.code("arrays.integer(x)", x=value)
    return value.code


def widened(scope: Scope, value: Operand, holder: Kinds) -> ast.expr:
    """A value on its way into a variable that holds arrays of several kinds."""
    dtype, ndim = widest(holder)
    if not value.kinds.some or (
        value.kinds.are("array")
        and (value.kinds.names, value.kinds.ndim) == ({dtype.name}, ndim)
        and not value.kinds.are_mixed
    ):
        return value.code
    return scope.code(
        "arrays.widened(x, dtype, ndim)", x=value, dtype=operators.dtype_of(scope, dtype), ndim=ndim
    )


def widest(kinds: Kinds) -> tuple[np.dtype[Any], int]:
    """A mask that starts as zeros must stay a mask."""
    arrays = kinds.of("array")
    return np.dtype(bool) if "bool" in arrays.names else arrays.dtype, arrays.ndim
