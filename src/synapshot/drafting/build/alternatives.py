"""An operation on a value that has several types is built for each of them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from synapshot.drafting.build import paths, unpacking
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import expect, narrowed, present, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    MIXABLE,
    Array,
    Number,
    Object,
    Type,
    has_no_axes,
    of_values,
    type_of,
)

Build = Callable[..., ir.Expr]  # from the operands
_BY_DTYPE = ({"float", "np.float64"}, {"int", "np.int64"}, {"bool", "np.bool"})
_MOST_ARMS = 12
_LONGEST_TUPLE = 12


class _Way(NamedTuple):
    test: Callable[[ir.Expr], ir.Expr]
    taken: Callable[[ir.Expr], ir.Expr]  # as that type, which it guards


def each_way(
    b: Builder,
    operands: Sequence[ir.Expr],
    natively: Build,
    by_python: Build,
    unwraps: bool = False,
) -> ir.Expr:
    """If it `unwraps`, an array without axes means the same to it as its element."""
    try:
        return _split(b, list(operands), natively, by_python, unwraps, _MOST_ARMS)
    except Unsupported:
        return by_python(*operands)


def _split(
    b: Builder, operands: list[ir.Expr], natively: Build, by_python: Build, unwraps: bool, room: int
) -> ir.Expr:
    try:
        return b.attempt(lambda: natively(*operands))
    except Unsupported:
        found = [(n, ways) for n, one in enumerate(operands) if (ways := _ways(b, one, unwraps))]
        found.sort(key=lambda pair: isinstance(operands[pair[0]].type, Number))
        if not found or len(found[0][1]) > room:
            raise
    (number, ways), native_arms = found[0], []

    def arm(pinned: list[ir.Expr], way: _Way) -> ir.Expr:
        def native() -> ir.Expr:
            own = [*pinned[:number], way.taken(pinned[number]), *pinned[number + 1 :]]
            with b.having(is_in_alternative=True):
                return _split(b, own, natively, by_python, unwraps, room // len(ways))

        try:
            built = b.attempt(native)
        except Unsupported:
            return by_python(*pinned)
        native_arms.append(way)
        return built

    def chain(pinned: list[ir.Expr], way: _Way, *later: _Way) -> ir.Expr:
        if not later:
            return arm(pinned, way)
        arms = functools.partial(arm, pinned, way), functools.partial(chain, pinned, *later)
        return paths.choose(b, way.test(pinned[number]), *arms, [b.seen(b.statement_node).hits] * 2)

    def whole() -> ir.Expr:
        built = chain(b.pinned(*operands), *ways)
        if not native_arms:
            raise Unsupported("a value of several types")
        return built

    return b.attempt(whole)


def _ways(b: Builder, value: ir.Expr, unwraps: bool) -> list[_Way]:
    if isinstance(value.type, Number):
        groups = [Number(value.type.kinds & group) for group in _BY_DTYPE]
        ways = [_as_type(group) for group in groups if group.kinds]
        return ways if ways[1:] else []
    if not isinstance(value.type, Object) or isinstance(value, ir.Const | ir.Global):
        return []
    examples = present(value)
    mixable = [one for one in examples if str(type_of(one)) in MIXABLE]
    kinds = {type_of(one) for one in examples if str(type_of(one)) not in {*MIXABLE, "object"}}
    ways = [_as_type(kind) for kind in sorted(kinds, key=str)]
    ways += [_as_type(of_values(mixable))] if mixable else []
    rest = [one for one in examples if isinstance(type_of(one), Object)]
    if unwraps:
        ways += map(_unwrapped, sorted({one.dtype.name for one in rest if has_no_axes(one)}))
        rest = [one for one in rest if not has_no_axes(one)]
    if ways:
        return [*ways, _among(rest)] if rest else ways
    return _of_sequences(b, rest)


def _as_type(kind: Type) -> _Way:
    return _Way(
        functools.partial(apply, "has_type", option=kind),
        functools.partial(apply, "cast", option=kind),
    )


def _unwrapped(dtype: str) -> _Way:
    kind = Array(dtype, 0)
    return _Way(
        functools.partial(apply, "has_type", option=kind),
        functools.partial(apply, "only_element", option=kind.element),
    )


def _among(examples: list[Any]) -> _Way:
    """A list that has floats, or the last of several ways."""
    return _Way(
        functools.partial(apply, "has_floats"), lambda value: with_examples(value, examples)
    )


def _of_sequences(b: Builder, examples: list[Any]) -> list[_Way]:
    """A tuple is taken apart. A list's array has floats if any of its items is one."""
    lengths = {len(one) if type(one) is tuple else 0 for one in examples}
    if len(lengths) == 1 and 0 < min(lengths) <= _LONGEST_TUPLE:
        return [_Way(lambda value: value, functools.partial(_taken_apart, b, min(lengths)))]
    if not all(type(one) in (list, tuple) for one in examples):
        return []
    with_floats = [one for one in examples if any(isinstance(item, float) for item in one)]
    whole = [one for one in examples if one and not any(isinstance(item, float) for item in one)]
    return [_among(with_floats), _among(whole)] if with_floats and whole else []


def _taken_apart(b: Builder, length: int, value: ir.Expr) -> ir.Expr:
    expect(b, value, "tuple")
    items = unpacking.unpacked(b, value, length)
    return apply("pack", *b.pinned(*(narrowed(b, one, None) for one in items)))
