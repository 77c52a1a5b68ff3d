"""Iterables whose nth item can be had: ranges, containers, arrays, and zips of those."""

import ast
import itertools

import numpy as np

from synapshot.drafting.build import (
    alternatives,
    python,
    subscripts,
)
from synapshot.drafting.build.builder import Builder, Indexed
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    boxed,
    const,
    expect,
    held,
    is_one_of,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.meanings import has_members_of_its_own
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import INT, Array, examples_of


def of_value(b: Builder, value: ir.Expr, word: str) -> Indexed:
    examples = present(value)
    if isinstance(value.type, Array):
        return of_sequence(b, held(b, value, word))
    if all(type(one) in (list, tuple) for one in examples):
        return of_sequence(b, held(b, boxed(b, value), word))
    if all(type(one) in (list, tuple) or has_members_of_its_own(one) for one in examples):
        return _of_members(b, held(b, value, word))
    if all(type(one) is np.ndarray for one in examples):
        return by_python(b, value)
    if all(type(one) in (list, tuple, np.ndarray) for one in examples):
        return _of_either(b, held(b, value, word))
    raise Unsupported(f"a loop through a {type(examples[0]).__name__}")


def _of_members(b: Builder, whole: ir.Expr) -> Indexed:
    """Python raises if a dict, a set or a deque changes meanwhile."""
    examples = [list(itertools.islice(one, 32)) for one in present(whole)]
    listed = b.pin(with_examples(apply("members", whole), examples), "members")
    count, source = b.pin(apply("count", listed), "count"), of_sequence(b, listed)

    def is_unchanged() -> None:
        require(b, apply("has_members", whole, listed, count))

    def item(n: ir.Expr) -> ir.Expr:
        is_unchanged()
        return source.item(n)

    return Indexed([listed], item, is_unchanged)


def _of_either(b: Builder, whole: ir.Expr) -> Indexed:
    """Of what is a list at one time and an array at another. It must keep its length."""

    def length() -> ir.Expr:
        def natively(one: ir.Expr) -> ir.Expr:
            if not isinstance(one.type, Array) and not is_one_of(one, list, tuple):
                raise Unsupported("a loop through such a value")
            return apply("len" if isinstance(one.type, Array) else "count", one)

        return alternatives.each_way(b, [whole], natively, natively)

    def is_unchanged() -> None:
        require(b, apply("eq", length(), count))

    def item(n: ir.Expr) -> ir.Expr:
        is_unchanged()
        node = ast.Subscript(python.hole(0), python.hole(1), ast.Load())
        return subscripts.read(b, subscripts.Place(whole, [n], python.hole(1), node))

    count = held(b, length(), "count")
    return Indexed([count], item, is_unchanged)


def of_sequence(b: Builder, whole: ir.Expr) -> Indexed:
    if isinstance(whole.type, Array):
        return Indexed([whole], lambda n: apply("subscript", whole, n, option="i"))
    examples = subscripts.items_in(examples_of(whole.type))
    return Indexed([whole], lambda n: with_examples(apply("item", whole, boxed(b, n)), examples))


def by_python(b: Builder, value: ir.Expr) -> Indexed:
    """An array of a kind that kernels lack."""
    whole = held(b, value, "items")
    template = "len(_0) if type(_0).__name__ == 'ndarray' else None"
    length = b.pin(python.evaluated(b, template, [whole], None, result=INT), "length")
    return Indexed([length], lambda n: python.evaluated(b, "_0[_1]", [whole, n], None))


def of_dict(b: Builder, value: ir.Expr, part: str) -> Indexed:
    whole = held(b, value, "entries")
    expect(b, whole, "dict")
    keys = _of_members(b, whole)

    def item(n: ir.Expr) -> ir.Expr:
        key = b.pin(keys.item(n), "key")
        own = with_examples(apply("item", whole, key), subscripts.items_in(present(whole)))
        return {"keys": key, "values": own, "items": apply("pack", key, own)}[part]

    return Indexed(keys.limits, item, keys.after)


def of_range(start: ir.Expr, step: ir.Expr, n: ir.Expr) -> ir.Expr:
    offset = n if step == const(1) else apply("mul", n, step)
    return offset if start == const(0) else apply("add", start, offset)


def enumerated(inner: Indexed, start: ir.Expr) -> Indexed:
    def item(n: ir.Expr) -> ir.Expr:
        return apply("pack", of_range(start, const(1), n), inner.item(n))

    return Indexed(inner.limits, item, inner.after)


def zipped(parts: list[Indexed]) -> Indexed:
    limits = [limit for part in parts for limit in part.limits]
    return Indexed(limits, lambda n: apply("pack", *(part.item(n) for part in parts)))
