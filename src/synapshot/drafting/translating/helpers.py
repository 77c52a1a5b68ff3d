"""The user's own functions under a kernel, each compiled for the objects that it is called with."""

import ast
import inspect
from typing import Any

from synapshot.drafting.observing import Trace
from synapshot.drafting.shapes import Kinds
from synapshot.drafting.support.handover import code_of
from synapshot.drafting.translating import compiling, values, writing
from synapshot.drafting.translating.places import Place
from synapshot.drafting.translating.plan import Obstacle, spot
from synapshot.drafting.translating.scope import Scope
from synapshot.drafting.translating.variables import SHARED, Use
from synapshot.project import flow

Given = ast.expr | Place


def call(scope: Scope, node: ast.Call | ast.Attribute) -> ast.expr | None:
    """Of a function, a method or a property. None if it gives nothing and is made already."""
    seen, function = scope.trace.seen[node], getattr(node, "func", node)
    if len(seen.callees) == 1 and not seen.library:
        return _call(scope, node, *seen.callees.values())
    place = scope.static(function)
    codes = (
        [getattr(getattr(f, "__func__", f), "__code__", None) for f in place.values]
        if place
        else []
    )
    if not place or seen.library or {*codes} != seen.callees.keys():
        raise Obstacle(
            f"`{ast.unparse(function)}` is not always the same function",
            "Give each function, or each class of object, a loop of its own.",
        )
    return _one_of(
        scope,
        node,
        place,
        {code_of(f): seen.callees[c] for f, c in zip(place.values, codes, strict=True) if c},
    )


def _one_of(scope: Scope, node: Any, place: Place, traces: dict[str, Trace]) -> ast.expr:
    """The unit is given one function in this call and another in that. The wrapper says which."""
    scope.kernel.require_code(place)
    names, result = (*traces,), scope.temporary()
    text = f"{names!r}.index({scope.kernel.page.tool('handover')}.code_of({place.text}))"
    number = scope.places.derived(
        text, f"which_{place.name}", lambda f: names.index(code_of(f)), place
    )
    which, chain = values.of_place(scope, number, Kinds(), None), list[ast.stmt]()
    for n, trace in reversed([*enumerate(traces.values())]):
        with scope.apart() as ahead:
            made = _call(scope, node, trace) or ast.Constant(None)
        body = [*ahead, *scope.code("x = y\n", x=result, y=made)]
        chain = [ast.If(scope.code("x == n", x=which, n=n), body, chain)] if chain else body
    scope.before += chain
    return result


def _call(scope: Scope, node: ast.Call | ast.Attribute, trace: Trace) -> ast.expr | None:
    place, given = _arguments(scope, node, trace)
    inner, passed = scope.inner(trace, place), dict[str, Given]()
    for name, argument in given.items():
        static = _static(scope, argument)
        if static and inner.is_assigned_once(name):
            inner.bound[name] = static
        else:
            passed[name] = argument
    arguments = _values(scope, inner, passed)
    function, shared, changed, gives = _written(inner, [*passed])
    made = ast.Call(ast.Name(function, ast.Load()), [*arguments, *_names(shared)], [])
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
        made[name].code if name in made else values.of_place(scope, given, Kinds(), Use.OTHER)  # type: ignore[arg-type]
        for name, given in passed.items()
    ]


def _arguments(
    scope: Scope, node: ast.Call | ast.Attribute, trace: Trace
) -> tuple[Place | None, dict[str, Given]]:
    """The function's own place, and what each of its parameters is given."""
    function = node.func if isinstance(node, ast.Call) else node
    place, receiver = scope.place(function), list[Given]()
    if isinstance(function, ast.Attribute) and ast.unparse(function.value) == "super()":
        receiver = [ast.Name(scope.trace.node.args.args[0].arg, ast.Load())]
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
        node.name, [*parameters, *shared], body, compiling.decorator(scope, body)
    )
    writing.mark([function], scope.trace.file, node)
    vars(function)["spot"] = spot(scope.trace, node)
    return scope.kernel.page.add(compiling.unmarked(function)), shared, changed, gives


def _always_leaves(body: list[ast.stmt]) -> bool:
    match body[-1:]:
        case [ast.If(_, one, other)]:
            return _always_leaves(one) and _always_leaves(other)
        case [ast.While(ast.Constant(True)) as loop]:
            return not any(isinstance(node, ast.Break) for node in ast.walk(loop))
        case [ast.Assert(ast.Constant(False))] | [ast.Return()] | [ast.Raise()]:
            return True
    return False
