"""`match`. Each pattern becomes a test, and its names are assigned once all of it has matched."""

import ast
import functools
from collections.abc import Callable, Sequence
from typing import Any

from synapshot.drafting.build import (
    attributes,
    conditions,
    names,
    operators,
    paths,
    python,
    subscripts,
)
from synapshot.drafting.build.builder import Builder, Jump, builds
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    boxed,
    const,
    expect,
    held,
    items_of,
    narrowed,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Object, Tuple

Test = Callable[[], ir.Expr]
Captures = dict[str, str]  # the variable that has each name's value
_MATCHING_THEMSELVES = (bool, int, float, str, list, tuple, dict, set, frozenset)


@builds(ast.Match)
def match(b: Builder, node: ast.Match) -> None:
    subject = held(b, b.expr(node.subject), "subject")

    def from_case(cases: list[ast.match_case], to_end: Jump) -> None:
        if not cases or not b.is_reached:
            return
        case, captures = cases[0], Captures()
        later = functools.partial(from_case, cases[1:], to_end)

        def finish() -> None:
            b.block(case.body)
            if case.guard and b.is_reached:
                to_end()

        def matched() -> None:
            for name, variable in captures.items():
                value: ir.Expr = ir.Var(variable, b.types[variable])
                value = apply("bound", value) if isinstance(value.type, Object) else value
                names.write(b, ast.Name(name, ast.Store()), value)
            paths.when(
                b, conditions.condition(b, case.guard) if case.guard else const(True), finish
            )

        test = _test(b, case.pattern, subject, captures)
        if case.guard:
            paths.when(b, test, matched)
            later()
        else:
            paths.branch(b, test, matched, later)

    paths.escapable(b, functools.partial(from_case, node.cases))


def _all(b: Builder, tests: Sequence[Test]) -> ir.Expr:
    if not tests[1:]:
        return tests[0]() if tests else const(True)
    return _chosen(b, tests[0](), lambda: _all(b, tests[1:]), lambda: const(False))


def _any(b: Builder, tests: Sequence[Test]) -> ir.Expr:
    if not tests[1:]:
        return tests[0]()
    return _chosen(b, tests[0](), lambda: const(True), lambda: _any(b, tests[1:]))


def _chosen(b: Builder, test: ir.Expr, yes: Test, no: Test) -> ir.Expr:
    return paths.choose(b, test, yes, no, [b.seen(b.statement_node).hits] * 2)


def _capture(b: Builder, name: str | None, value: ir.Expr, captures: Captures) -> ir.Expr:
    if name:
        b.assign(captures.setdefault(name, b.fresh(f"{name}_found")), value)
    return const(True)


def _test(b: Builder, pattern: ast.pattern, value: ir.Expr, captures: Captures) -> ir.Expr:
    def of(inner: ast.pattern, part: Callable[[], ir.Expr] = lambda: value) -> Test:
        return lambda: _test(b, inner, b.pin(part(), "part"), captures)

    match pattern:
        case ast.MatchValue(expected):
            template = ast.Compare(python.hole(0), [ast.Eq()], [python.hole(1)])
            return conditions.truth_of(
                b, operators.operate(b, template, None, value, b.expr(expected))
            )
        case ast.MatchSingleton(expected):
            return conditions.identity(b, value, const(expected))
        case ast.MatchOr(options):
            return _any(b, [of(one) for one in options])
        case ast.MatchAs(inner, name):
            return _all(b, [*[of(inner)] * bool(inner), lambda: _capture(b, name, value, captures)])  # type: ignore[arg-type]
        case ast.MatchSequence(parts):
            return _all(b, _of_sequence(b, parts, value, of, captures))
        case ast.MatchMapping(keys, parts, None):
            return _all(b, _of_mapping(b, keys, parts, b.pin(boxed(b, value)), of))
        case ast.MatchClass():
            return _all(b, _of_class(b, pattern, value, of))
    raise Unsupported("`**` in a pattern")


def _of_sequence(
    b: Builder, parts: list[ast.pattern], value: ir.Expr, of: Any, captures: Captures
) -> list[Test]:
    stars = [n for n, part in enumerate(parts) if isinstance(part, ast.MatchStar)]
    if isinstance(value.type, Tuple) and not stars:
        if len(value.type.items) != len(parts):
            return [lambda: const(False)]
        pairs = zip(parts, items_of(b, value), strict=True)
        return [of(part, functools.partial(narrowed, b, item, None)) for part, item in pairs]
    whole, count = b.pin(boxed(b, value), "items"), len(parts) - len(stars)
    examples = [one for one in present(whole) if isinstance(one, list | tuple)]

    def item(index: int) -> ir.Expr:
        found = [one[index] for one in examples if len(one) >= count]
        return with_examples(apply("item", whole, boxed(b, const(index))), found)

    def rest(name: str | None, after: int) -> ir.Expr:
        if not name:
            return const(True)
        listed = with_examples(apply("list", apply("members", whole)), map(list, examples or [()]))
        limits = const(stars[0]), const(-after or 2**62)
        return _capture(
            b, name, registry.call(b, "list.slice", [listed, *limits], {}, None), captures
        )

    tests: list[Test] = [
        lambda: apply("is_sequence", whole),
        lambda: apply("ge" if stars else "eq", apply("len", whole), const(count)),
    ]
    for number, part in enumerate(parts):
        if isinstance(part, ast.MatchStar):
            tests.append(functools.partial(rest, part.name, count - number))
        else:
            index = number - len(parts) if stars and number > stars[0] else number
            tests.append(of(part, functools.partial(item, index)))
    return tests


def _of_mapping(
    b: Builder, keys: list[ast.expr], parts: list[ast.pattern], whole: ir.Expr, of: Any
) -> list[Test]:
    examples = [one for one in present(whole) if isinstance(one, dict)]

    def has(key: ir.Expr) -> ir.Expr:
        expect(b, whole, "dict")
        return apply("contains", whole, boxed(b, key))

    def item(key: ir.Expr) -> ir.Expr:
        return with_examples(
            apply("item", whole, boxed(b, key)), subscripts.items_in(examples, key)
        )

    wanted = [b.expr(key) for key in keys]
    if not all(isinstance(key, ir.Const) for key in wanted):
        raise Unsupported("a pattern whose keys are not constants")
    return [
        lambda: apply("is_mapping", whole),
        *(functools.partial(has, key) for key in wanted),
        *(of(part, functools.partial(item, key)) for key, part in zip(wanted, parts, strict=True)),
    ]


def _of_class(b: Builder, pattern: ast.MatchClass, value: ir.Expr, of: Any) -> list[Test]:
    named, whole = b.pin(b.expr(pattern.cls), "kind"), b.pin(boxed(b, value))
    if not present(named) or not isinstance(kind := present(named)[0], type):
        raise Unsupported("a pattern whose class was not seen")
    own = with_examples(whole, [one for one in present(whole) if isinstance(one, kind)])
    tests: list[Test] = [lambda: apply("is_instance", whole, named)]
    if kind in _MATCHING_THEMSELVES and len(pattern.patterns) == 1 and not pattern.kwd_attrs:
        return [*tests, of(pattern.patterns[0], lambda: own)]
    positional = getattr(kind, "__match_args__", ())[: len(pattern.patterns)]
    fields = [*positional, *pattern.kwd_attrs]
    if len(positional) < len(pattern.patterns) or len(set(fields)) < len(fields):
        raise Unsupported("a pattern that raises")

    def attribute(name: str) -> ir.Expr:
        if name in positional:
            order = apply("attribute", named, option="__match_args__")
            found = apply("item", order, boxed(b, const(positional.index(name))))
            require(b, apply("equal", found, const(name)))
        return attributes.read(b, own, ast.Attribute(pattern.cls, name, ast.Load()))

    pairs = zip(fields, [*pattern.patterns, *pattern.kwd_patterns], strict=True)
    return [*tests, *(of(part, functools.partial(attribute, name)) for name, part in pairs)]
