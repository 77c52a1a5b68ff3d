"""Asking about an object's class and attributes, and making a function from another."""

import ast
from collections.abc import Callable
from keyword import iskeyword

from synapshot.drafting.build import attributes, closures, paths
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    boxed,
    const,
    is_apply,
    items_of,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir.nodes import Const, Expr, Global
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Closure, Object, Tuple, examples_of
from synapshot.drafting.runtime import classifying
from synapshot.drafting.runtime.core.layout import CAN_READ

_MOST_NAMES = 12


@library("builtins.isinstance")
def is_instance(b: Builder, value: Expr, classes: Expr, /) -> Expr:
    named = items_of(b, classes) if isinstance(classes.type, Tuple) else [classes]
    if not all(present(one) and isinstance(present(one)[0], type) for one in named):
        raise Unsupported("`isinstance` with something other than classes")
    kinds = tuple(present(one)[0] for one in named)
    answers = {isinstance(example, kinds) for example in examples_of(value.type)}
    is_known = not isinstance(value.type, Object) and not is_apply(value, "cast")
    if is_known and len(answers) == 1 and all(isinstance(one, Global) for one in named):
        b.do(value)
        return const(answers.pop())
    thing, *named = b.pinned(boxed(b, value), *named)

    def is_any(first: Expr, *rest: Expr) -> Expr:
        test = apply("is_instance", thing, first)
        return paths.choose(b, test, lambda: const(True), lambda: is_any(*rest)) if rest else test

    return is_any(*named)


@library("builtins.type")
def class_of(b: Builder, value: Expr, /) -> Expr:
    return with_examples(apply("class_of", boxed(b, value)), map(type, examples_of(value.type)))


@library("builtins.callable")
def is_callable(b: Builder, value: Expr, /) -> Expr:
    if isinstance(value.type, Object) and not isinstance(value, Const | Global):
        answers = {callable(one) for one in value.type.examples}
        classes = {type(one) for one in value.type.examples}
        if answers != {True} or classes != {type(is_callable)}:
            raise Unsupported("`callable` of such a value")
        wanted = b.program.named("types.FunctionType")
        require(b, apply("is_instance", value, wanted))
        return const(True)
    b.do(value)
    return const(isinstance(value.type, Closure) or callable(examples_of(value.type)[0]))


def _require_plain(owner: Expr, name: str) -> None:
    examples = examples_of(owner.type)
    is_plain = all(classifying.uses_of(type(one), name) & CAN_READ for one in examples)
    if not (examples and is_plain and _is_name(name)) or any(map(classifying.suits_step, examples)):
        raise Unsupported(f"asking for `{name}` of such a value")


@library("builtins.hasattr")
def has_attribute(b: Builder, owner: Expr, name: Expr, /) -> Expr:
    if not isinstance(name, Const) or type(name.value) is not str:
        raise Unsupported("a name that is not a constant")
    _require_plain(owner, name.value)
    return apply("has_attribute", owner, option=name.value)


def _by_name(b: Builder, name: Expr, build: Callable[[ast.Attribute], Expr]) -> Expr:
    """For each name that it was seen to be."""
    words = list(dict.fromkeys(present(name)))
    if not 0 < len(words) <= _MOST_NAMES or not all(_is_name(one) for one in words):
        raise Unsupported("an attribute whose name is computed")

    def from_word(word: str, *rest: str) -> Expr:
        node = ast.Attribute(ast.Constant(None), word, ast.Load())
        is_it = const(True) if isinstance(name, Const) else apply("equal", name, const(word))
        if rest:
            return paths.choose(b, is_it, lambda: build(node), lambda: from_word(*rest))
        if not isinstance(name, Const):
            require(b, is_it)
        return build(node)

    return from_word(*words)


def _is_name(word: object) -> bool:
    return type(word) is str and word.isidentifier() and word.isascii() and not iskeyword(word)


@library("builtins.getattr")
def get_attribute(b: Builder, owner: Expr, name: Expr, default: Expr | None = None, /) -> Expr:
    owner, name, otherwise = b.pinned(owner, name, default or const(None))

    def read(node: ast.Attribute) -> Expr:
        if default is None:
            return attributes.read(b, owner, node)
        is_there = has_attribute(b, owner, const(node.attr))
        return paths.choose(b, is_there, lambda: attributes.read(b, owner, node), lambda: otherwise)

    return _by_name(b, name, read)


@library("builtins.setattr")
def set_attribute(b: Builder, owner: Expr, name: Expr, value: Expr, /) -> Expr:
    owner, name, value = b.pinned(owner, name, value)

    def write(node: ast.Attribute) -> Expr:
        attributes.write(b, owner, node, value)
        return const(None)

    return _by_name(b, name, write)


@library("functools.partial")
def partial(b: Builder, function: Expr, /, *args: Expr, **keywords: Expr) -> Expr:
    function, *values = b.pinned(function, *args, *keywords.values())
    named = dict(zip(keywords, values[len(args) :], strict=True))
    return closures.partial(function, values[: len(args)], named)
