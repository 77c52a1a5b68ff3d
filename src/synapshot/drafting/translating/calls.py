"""A call in a kernel: of a helper, a library's function, or a method of an array or list."""

import ast
import contextlib
import inspect
from typing import Any

from synapshot.drafting.shapes import Kinds, Shape
from synapshot.drafting.translating import (
    callees,
    comprehensions,
    escaping,
    fusing,
    helpers,
    operators,
    random_calls,
    values,
)
from synapshot.drafting.translating.library_calls import METHODS, RULES, Site, numba_knows
from synapshot.drafting.translating.places import MISSING
from synapshot.drafting.translating.plan import Obstacle
from synapshot.drafting.translating.scope import Operand, Scope
from synapshot.drafting.translating.variables import Use

_ONLY_READING = {"len", "sum", "min", "max", "any", "all", "sorted", "list", "enumerate", "zip"}
_IN_PYTHON = {"print", "str", "repr", "format", "tuple", "open", "type", "getattr", "map", "filter"}


def translate(
    scope: Scope, node: ast.Call, use: Use | None, is_statement: bool = False
) -> ast.expr | None:
    """None for a statement that has nothing left to do, or is best left to Python."""
    seen = scope.trace.seen[node]
    if seen.callees:
        return helpers.call(scope, node)
    if any(keyword.arg is None for keyword in node.keywords):
        return _escaped(scope, node, is_statement)
    if isinstance(node.func, ast.Attribute):
        owner = scope.kinds(node.func.value)
        is_listed = owner.are("record") and node.func.attr in ("items", "keys", "values")
        is_value = owner.has("array", "number", "list", "dict", "record", "tuple")
        if is_listed or (is_value and not scope.static(node.func.value)):
            return _method(scope, node, node.func.value, node.func.attr, owner)
    if (function := callees.library_function(scope, node)) is MISSING:
        return _escaped(scope, node, is_statement)
    if random_calls.owner_of(function) is not None:
        return random_calls.translate(scope, node, function) or _escaped(scope, node, is_statement)
    if isinstance(function, type) and issubclass(function, tuple) and hasattr(function, "_fields"):
        bound = inspect.signature(function).bind(
            *node.args, **{k.arg or "": k.value for k in node.keywords}
        )
        if len(bound.arguments) == len(function._fields):
            return ast.Tuple(
                [o.code for o in scope.operands([*bound.arguments.values()])], ast.Load()
            )
    name = callees.name_of(function)
    made = _function(scope, node, name, node.args, use)
    is_native = ":" not in name and name not in _IN_PYTHON and not name.startswith("ufunc")
    takes_code = any(isinstance(keyword.value, ast.Lambda) for keyword in node.keywords)
    if made is None and is_native and not takes_code and numba_knows(function):
        return _as_it_is(scope, node, name, node.args, use)
    return made or _escaped(scope, node, is_statement)


def _escaped(scope: Scope, node: ast.Call, is_statement: bool) -> ast.expr:
    if is_statement:
        return vars(escaping.statement(scope, ast.copy_location(ast.Expr(node), node))[0])["value"]
    return escaping.expression(scope, node)


def _operands(
    scope: Scope, node: ast.Call, nodes: list[ast.expr], use: Use
) -> tuple[list[Operand], dict[str, Operand]]:
    given = scope.operands([*nodes, *(keyword.value for keyword in node.keywords)], use)
    names = (keyword.arg or "" for keyword in node.keywords)
    return given[: len(nodes)], dict(zip(names, given[len(nodes) :], strict=True))


def _function(
    scope: Scope, node: ast.Call, name: str, nodes: list[ast.expr], use: Use | None
) -> ast.expr | None:
    short, result = name.replace(":", ".").rpartition(".")[2], scope.kinds(node)
    if any(isinstance(part, ast.Starred) for part in nodes):
        return None
    is_numpys = name in (f"np.{short}", "ufunc.expit") or (name == "abs" and result.has("array"))
    short = "absolute" if short == "abs" else short
    only = nodes[0] if len(nodes) == 1 and not node.keywords else None
    if name == "sum" and isinstance(only, comprehensions.Comprehension) and result.are("number"):
        return comprehensions.summed(scope, only)
    if name == "np.einsum":
        return fusing.einsum(scope, node)
    is_fused = name == "np.sum" and scope.kernel.style.fused
    if only and is_fused and (made := fusing.total(scope, node, only)):
        return made
    if is_numpys and operators.is_elementwise(short, len(nodes)):
        if short in operators.LACKING and result.has("array"):
            return fusing.expression(scope, node)
        if [keyword.arg for keyword in node.keywords] in ([], ["out"]):
            given, named = _operands(scope, node, nodes, Use.READ)
            made = operators.elementwise(scope, short, given, result)
            if named:
                scope.before += scope.code("arrays.assign(a, b)\n", a=named["out"], b=made)
            return named["out"].code if named else made
    if not (rule := RULES.get(name)):
        return None
    try:
        inspect.signature(rule).bind(None, *nodes, **{k.arg or "": None for k in node.keywords})
    except TypeError:
        return None
    with scope.apart() as ahead:
        given, named = _operands(scope, node, nodes, _use_of(name))
        known = [None if operand.literal is None else operand for operand in given]
        options = {key: None if one.literal is None else one for key, one in named.items()}
        made = rule(Site(scope, short, result), *known, **options)
    scope.before += ahead if made else []
    return made


def _use_of(name: str) -> Use:
    return Use.READ if name in _ONLY_READING or name.startswith("np.") else Use.OTHER


def _as_it_is(
    scope: Scope, node: ast.Call, name: str, nodes: list[ast.expr], use: Use | None
) -> ast.expr:
    given, named = _operands(scope, node, nodes, _use_of(name))
    if name.startswith("np."):
        given = [operators.as_array(scope, o) if o.kinds.has("list") else o for o in given]
    elif name in ("min", "max") and given[1:]:
        given = operators.narrowed(scope, given)
    keywords = [ast.keyword(key, operand.code) for key, operand in named.items()]
    made = ast.Call(scope.code(name), [operand.code for operand in given], keywords)
    return scope.code("list(x)", x=made) if name == "range" and use is Use.OTHER else made


def _method(scope: Scope, node: ast.Call, owner: ast.expr, name: str, kinds: Kinds) -> ast.expr:
    if kinds.has("array", "number") and name in METHODS.split():
        full, nodes = f"np.{name}", [owner, *node.args]
        return _function(scope, node, full, nodes, Use.READ) or _as_it_is(
            scope, node, full, nodes, None
        )
    if kinds.has("record"):
        scope.facts.keyed.add(kinds.keys)
    changes = name in ("append", "extend", "pop", "insert", "remove", "clear", "sort", "reverse")
    scope.kernel.mutates_lists |= changes or name in ("update", "setdefault")
    receiver = scope.value(owner, Use.APPEND if name == "append" else Use.OTHER)
    given, named = _operands(scope, node, node.args, Use.OTHER)
    arguments = [operand.code for operand in given]
    if kinds.has("array", "number"):
        with contextlib.suppress(KeyError):
            return _of_array(scope, node, name, Operand(receiver, kinds), arguments)
    elif (
        kinds.has("list")
        and name in ("pop", "insert", "remove")
        and given
        and not kinds.items.are("number")
    ):
        if name == "remove":
            raise Obstacle("it removes from a list by value", "Use `pop`, or a list of numbers.")
        return ast.Call(scope.code(f"arrays.{name}"), [receiver, *arguments], [])
    elif name == "get" and given and (origin := scope.origin(owner)):  # it may be empty so far
        held = Kinds([Shape("dict", "dict", parts=(given[0].kinds, scope.kinds(node).some))])
        scope.facts.loads[origin[0].key] |= holding(held, origin[1])
    elif name == "append" and given:
        if origin := scope.origin(owner):
            scope.facts.loads[origin[0].key] |= holding(given[0].kinds, origin[1] + 1)
        arguments[0] = values.fitted(scope, given[0], kinds.items | given[0].kinds)
    keywords = [ast.keyword(key, operand.code) for key, operand in named.items()]
    made = ast.Call(ast.Attribute(receiver, name, ast.Load()), arguments, keywords)
    is_there = name == "get" and not scope.kinds(node).optional  # Numba's may always be None
    return scope.code("arrays.present(x)", x=made) if is_there else made


def holding(kinds: Kinds, depth: int) -> Kinds:
    """Lists of such values, so many deep."""
    return holding(Kinds([Shape("list", parts=(kinds,))]), depth - 1) if depth else kinds


def _of_array(
    scope: Scope, node: ast.Call, name: str, x: Operand, arguments: list[Any]
) -> ast.expr:
    if name == "reshape":
        shape = ast.Tuple(getattr(arguments[0], "elts", arguments), ast.Load())
        is_given = not arguments[1:] and not hasattr(arguments[0], "elts")
        return scope.code(
            "np.ascontiguousarray(x).reshape(shape)", x=x, shape=arguments[0] if is_given else shape
        )
    if name == "astype":
        if not (result := scope.kinds(node)):
            raise Obstacle("no snapshot reaches it")
        dtype = operators.dtype_of(scope, result.dtype)
        return scope.code(
            "x.astype(dtype)" if result.has("array") else "dtype(x)", x=x, dtype=dtype
        )
    if name == "tolist" and x.kinds.ndim == 1:
        return scope.code("list(x)", x=x)
    return {"copy": x.code, "item": x.code}[name if x.kinds.are("number") else ""]
