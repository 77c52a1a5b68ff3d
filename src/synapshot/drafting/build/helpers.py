"""Calls of the user's own functions. Each becomes a helper, for the types that it is given."""

import ast
import dataclasses
import functools
import inspect
import types
from collections.abc import Callable, Sequence
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.build import paths
from synapshot.drafting.build.builder import Builder, Scope, flattened
from synapshot.drafting.build.program import Program, Unsupported
from synapshot.drafting.build.values import boxed, const, narrowed, widened, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Object, Type, examples_of, join, likeness
from synapshot.drafting.observe.observer import local_names
from synapshot.drafting.observe.traces import Trace
from synapshot.drafting.runtime import classifying, naming

Keywords = dict[str, ir.Expr]
Arguments = Callable[[], tuple[list[ir.Expr], Keywords]]  # builds them
Case = tuple[str, Callable[[], ir.Expr]]  # a kind, and how to build the call for it
_MOST_CASES = 8


def dispatch(b: Builder, subject: ir.Expr, cases: Sequence[Case]) -> ir.Expr:
    """By the kind that it turns out to be. Python takes the turn for any other."""
    if not 0 < len(cases) <= _MOST_CASES:
        raise Unsupported("a call of something that was not seen, or that is of very many kinds")
    (kind, build), *others = cases
    if not others:
        expect(b, subject, kind)
        return build()
    test = apply("is_a", subject, option=kind)
    return paths.choose(b, test, build, lambda: dispatch(b, subject, others), hits=(1, 1))


def expect(b: Builder, subject: ir.Expr, kind: str) -> None:
    if getattr(subject.type, "kind", "") != kind:
        b.do(apply("expect", subject, option=kind))
        if isinstance(subject, ir.Var) and isinstance(known := b.types[subject.name], Object):
            b.types[subject.name] = dataclasses.replace(known, kind=kind)


def member_of(kind: type, name: str) -> Any:
    return next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), None)


def call_method(
    b: Builder,
    receiver: ir.Expr,
    name: str,
    node: ast.AST,
    arguments: Arguments,
    is_property: bool = False,
) -> ir.Expr:
    receiver = (
        b.assign(b.fresh("receiver"), receiver) if _may_change(receiver, node) else b.pin(receiver)
    )
    examples = [one for one in examples_of(receiver.type) if one is not None]
    args, keywords = arguments()
    classes = list(dict.fromkeys(map(type, examples)))
    if len(classes) > 1:
        args, keywords = _settled(b, args, keywords)

    def case(kind: type) -> Case:
        def build() -> ir.Expr:
            own = with_examples(receiver, [one for one in examples if type(one) is kind])
            function, first = bind_method(b, own, kind, name, is_property)
            return call(b, function, None, [*first, *args], keywords, node)

        return b.program.kind_of_class(kind), build

    return dispatch(b, receiver, [case(kind) for kind in classes])


def _may_change(receiver: ir.Expr, node: ast.AST) -> bool:
    return isinstance(receiver, ir.Var) and any(
        isinstance(n, ast.NamedExpr) for n in ast.walk(node)
    )


def _settled(b: Builder, args: list[ir.Expr], keywords: Keywords) -> tuple[list[ir.Expr], Keywords]:
    return b.pinned(*args), dict(zip(keywords, b.pinned(*keywords.values()), strict=True))


def bind_method(
    b: Builder, receiver: ir.Expr, kind: type, name: str, is_property: bool
) -> tuple[Any, list[ir.Expr]]:
    """The function, and the argument that it is given unseen."""
    member, program = member_of(kind, name), b.program
    allowed = (property,) if is_property else (types.FunctionType, staticmethod)
    function = naming.unhooked(classifying.function_of(member))
    if type(member) not in allowed or not program.is_users(function):
        raise Unsupported(f"`{kind.__name__}.{name}`, which is no plain method of yours")
    binding = "" if isinstance(member, types.FunctionType) else f"{type(member).__name__} "
    label = program.kind_of_class(kind)
    program.kinds[label][name] = binding + program.name_of(function)
    known = ir.retyped(receiver, Object(examples_of(receiver.type), label))
    return function, [] if type(member) is staticmethod else [known]


def call_value(
    b: Builder,
    callee: ir.Expr,
    node: ast.AST,
    arguments: Arguments,
    of_library: Callable[[Any, list[ir.Expr], Keywords], Case],
) -> ir.Expr:
    """Of a function that a variable or an attribute holds."""
    callee = b.pin(callee, "function")
    examples = {likeness(one): one for one in examples_of(callee.type) if one is not None}
    args, keywords = arguments()
    if len(examples) > 1:
        args, keywords = _settled(b, args, keywords)

    def case(example: Any) -> Case:
        function = naming.unhooked(getattr(example, "__func__", example))
        if not (isinstance(function, types.FunctionType) and b.program.is_users(function)):
            return of_library(example, args, keywords)
        if isinstance(example, types.MethodType):
            raise Unsupported("a bound method among other functions")
        kind = b.program.name_of(function)
        if getattr(callee.type, "kind", "") != kind:
            b.program.kind_of(kind)
        own = with_examples(callee, [example])
        return kind, lambda: call(b, function, own, args, keywords, node)

    methods = [one for one in examples.values() if isinstance(one, types.MethodType)]
    if methods and len(methods) == len(examples) and b.program.is_users(methods[0].__func__):
        owner = with_examples(
            apply("attribute", callee, option="__self__"), [m.__self__ for m in methods]
        )
        inner = with_examples(
            apply("attribute", callee, option="__func__"), [m.__func__ for m in methods]
        )
        return call_value(b, inner, node, lambda: ([owner, *args], keywords), of_library)
    return dispatch(b, callee, [case(example) for example in examples.values()])


def trace_of(b: Builder, function: Any, node: ast.AST) -> Trace:
    if not (trace := b.seen(node).callee(function)):
        raise Unsupported(f"`{function.__name__}`, which calls itself or has no source")
    return trace


def bound_arguments(
    b: Builder, trace: Trace, value: ir.Expr | None, args: list[ir.Expr], keywords: Keywords
) -> Keywords:
    """By parameter. `value` is the function, for its defaults and its closure."""
    function, definition = trace.function, trace.node.args
    signature = inspect.signature(
        types.FunctionType(function.__code__, {}, None, function.__defaults__, function.__closure__)
    )
    if function.__kwdefaults__:
        own = signature.parameters.values()
        signature = signature.replace(
            parameters=[
                p.replace(default=function.__kwdefaults__.get(p.name, p.default)) for p in own
            ]
        )
    if keywords and effects.changes(*args, *keywords.values()):
        args, keywords = _settled(b, args, keywords)
    try:
        given = dict(signature.bind(*args, **keywords).arguments)
    except TypeError as error:
        raise Unsupported(f"a call that raises: {error}") from None
    if definition.kwarg:
        raise Unsupported(f"`{function.__name__}`, which takes `**{definition.kwarg.arg}`")
    if definition.vararg:
        rest = given.get(definition.vararg.arg)
        given[definition.vararg.arg] = apply("pack", *rest) if rest else apply("new_tuple")
    return {
        name: given.get(name) or _default(b, trace, value, name) for name in signature.parameters
    }


def _default(b: Builder, trace: Trace, value: ir.Expr | None, name: str) -> ir.Expr:
    definition, function = trace.node.args, trace.function
    positional = [one.arg for one in (*definition.posonlyargs, *definition.args)]
    key: Any = positional.index(name) - len(positional) if name in positional else name
    written = dict(
        zip((one.arg for one in definition.kwonlyargs), definition.kw_defaults, strict=True)
    )
    source = definition.defaults[key] if name in positional else written[name]
    holder = "__defaults__" if name in positional else "__kwdefaults__"
    found = getattr(function, holder)[key]
    is_plain = found is None or type(found) in (bool, int, float, str)
    assert source is not None
    literal = ast.Constant | ast.UnaryOp | ast.unaryop
    if is_plain and all(isinstance(part, literal) for part in ast.walk(source)):
        return const(found)
    if value is None:
        value = _by_name(b, function)
    loaded = apply("item", apply("attribute", value, option=holder), boxed(b, const(key)))
    return narrowed(b, with_examples(loaded, [found]), None)


def _by_name(b: Builder, function: Any) -> ir.Expr:
    """A method's function, from its module."""
    if "<" in function.__qualname__:
        raise Unsupported(f"a computed default of `{function.__name__}`")
    found: ir.Expr = ir.Global(b.program.modules.of_function(function), Object())
    for name in function.__qualname__.split("."):
        found = apply("attribute", found, option=name)
    found = b.pin(found, "method")
    expect(b, found, b.program.kind_of(b.program.name_of(function)))
    return found


def closure_cells(b: Builder, function: Any, value: ir.Expr | None) -> Keywords:
    names = [name for name in function.__code__.co_freevars if name != "__class__"]
    if names and value is None:
        raise Unsupported(f"the method `{function.__name__}`, which is a closure")
    cells = {}
    for name in names:
        assert value
        number = function.__code__.co_freevars.index(name)
        cell = apply(
            "item", apply("attribute", value, option="__closure__"), boxed(b, const(number))
        )
        cells[name] = with_examples(
            cell, [one.__closure__[number] for one in examples_of(value.type)]
        )
    return cells


def call(
    b: Builder,
    function: Any,
    value: ir.Expr | None,
    args: list[ir.Expr],
    keywords: Keywords,
    node: ast.AST,
) -> ir.Expr:
    trace = trace_of(b, function, node)
    if inspect.isgeneratorfunction(function):
        raise Unsupported(f"the generator `{function.__name__}`, outside a `for`")
    given = bound_arguments(b, trace, value, args, keywords)
    cells = closure_cells(b, function, value)
    signature = [one.type for one in (*given.values(), *cells.values())]
    key = trace, *signature, *(tuple(map(likeness, examples_of(kind))) for kind in signature)
    if key not in b.program.helpers:
        scope = Scope(trace, local_names(trace.node))
        b.program.helpers[key] = built(b.program, scope, given, cells)
    helper = b.program.helpers[key]
    if not any(isinstance(one, ir.Return) for one in ir.walk(*helper.body)):
        leaves = [one for one in ir.walk(*helper.body) if isinstance(one, ir.Leave)]
        raise Unsupported(leaves[-1].reason if leaves else "a function that never returns")
    made = ir.Call(helper, (*given.values(), *cells.values()), helper.type)
    return narrowed(b, made, node) if not getattr(helper.type, "kind", "") else made


def built(program: Program, scope: Scope, given: Keywords, cells: Keywords) -> ir.Function:
    b, parameters, returns = Builder(program, scope), [], list[tuple[Any, ir.Expr]]()
    at, trace = b.at, scope.trace
    for name, value in given.items():
        scope.names[name] = own = b.fresh(name, is_users=True)
        b.lasting.add(own)
        parameters.append(ir.Var(own, value.type))
    for name, cell in cells.items():
        scope.cells[name] = parameter = ir.Var(b.fresh(f"{name}_cell"), cell.type)
        parameters.append(parameter)
    b.types = {one.name: one.type for one in parameters}

    def on_return(value: ir.Expr) -> None:
        returns.append((b.edge(), value))
        b.is_reached = False

    b.on_return = on_return
    b.block(trace.node.body)
    if b.is_reached:
        on_return(const(None))
    reached = [(edge, value) for edge, value in returns if _is_within(edge, b.statements)]
    kind: Type = functools.reduce(join, [value.type for _, value in reached] or [Object()])
    for edge, value in reached:
        b.types = edge.types
        with b.aside() as statements:
            b.emit(ir.Return(widened(b, value, kind), edge.at))
        edge.statements += statements
    name = trace.function.__name__.strip("<>")
    doc = ast.get_docstring(trace.node) or ""
    return ir.Function(name, tuple(parameters), flattened(b.statements), kind, at, doc)


def _is_within(edge: Any, statements: Sequence[Any]) -> bool:
    """A loop's body is built several times, and only the last stays."""
    inner = (getattr(one, part, ()) for one in statements for part in ("body", "otherwise"))
    return any(one is edge for one in statements) or any(_is_within(edge, block) for block in inner)
