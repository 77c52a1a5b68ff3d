"""Attributes, subscripts and calls into Python, on whatever a kernel holds."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from numba import types

from ..core import attributes, containers, guards, heap, layout, steps, stretches
from ..native import translating
from ..native.instructions import INT
from ..native.language import FIELDS, WORD
from . import arrays
from .casts import converted, likely_tag, narrowed, number_at
from .values import VALUE, VARIABLES, Array, Code, Numbers, Typed, public, stand_in


@stand_in
def get_attribute(code: Code, owner: Typed, name: Typed) -> Typed:
    kernel = code.kernel
    if isinstance(owner.type, Array):
        return arrays.get_attribute(code, owner, name.literal)
    if owner.type == VARIABLES:
        number, kind = kernel.variable_number(name.literal), kernel.variables[name.literal]
        slot = code.call(stretches.variable, number, int(kind == "cell"))
        return narrowed(code, code.in_slot(slot), kind)
    number, kind = kernel.names.index(name.literal), kernel.attributes[name.literal]
    slot = code.call(attributes.attribute, *code.as_value(owner), number, likely_tag(kind))
    return narrowed(code, code.in_slot(slot), kind, number)


@stand_in
def set_attribute(code: Code, owner: Typed, name: Typed, new: Typed) -> Typed:
    if owner.type == VARIABLES:
        number = code.kernel.variable_number(name.literal)
        code.call(stretches.set_variable, number, *code.as_value(new))
    else:
        number = code.kernel.names.index(name.literal)
        code.call(attributes.set_attribute, *code.as_value(owner), number, *code.as_value(new))
    return code.none()


@stand_in
def get_item(code: Code, container: Typed, key: Typed) -> Typed:
    if isinstance(container.type, Array):
        return arrays.get_item(code, container, key)
    if isinstance(container.type, Numbers):
        return number_at(code, container, key)
    if isinstance(container.type, types.BaseTuple) and key.literal is not None:
        return code.items(container)[key.literal]
    words = [*code.as_value(container), *code.as_value(key)]
    if isinstance(key.literal, str):
        return code.in_slot(code.call(containers.get_by_word, *words, code.static(1)))
    return code.in_slot(code.call(containers.get_item, *words))


@stand_in
def set_item(code: Code, container: Typed, key: Typed, new: Typed) -> Typed:
    if isinstance(container.type, Array):
        dtype = container.type.dtype
        number = new if new.type == dtype else converted(code, new, dtype)
        arrays.set_element(code, container, key, number)
    else:
        code.call(containers.set_item, *_words(code, container, key, new))
    return code.none()


@stand_in
def constant(code: Code, number: Typed) -> Typed:
    return code.in_slot(code.call(stretches.constant, number.literal))


@functools.cache
def python_step(number: int) -> Callable[..., Any]:
    def step(code: Code, *given: Typed) -> Typed:
        effects, slots = code.kernel.steps[number].effects, code.slots(list(given))
        slot = code.call(steps.run_step, number, effects, slots, len(given))
        return code.none() if effects & steps.WAITS else code.in_slot(slot)

    return stand_in(step)


@public
def new_tuple(code: Code, *items: Typed) -> Typed:
    block = code.call(steps.new_sequence, layout.TUPLE, code.slots(list(items)), len(items))
    return code.pack(VALUE, layout.TUPLE, block)


@public
def new_list(code: Code, *items: Typed) -> Typed:
    block = code.call(steps.new_sequence, layout.LIST, code.slots(list(items)), len(items))
    return code.pack(VALUE, layout.LIST, block)


def _length(code: Code, given: Typed) -> Typed:
    if isinstance(given.type, Array):
        return Typed(types.int64, arrays.parts_of(code, given).dims[0])
    return Typed(types.int64, code.call(containers.length, *code.as_value(given)))


def _contains(code: Code, container: Typed, item: Typed) -> Typed:
    return code.truth(code.call(containers.contains, *_words(code, container, item)))


REPLACEMENTS = {len: stand_in(_length), operator.contains: stand_in(_contains)}


def _words(code: Code, *given: Typed) -> list[Any]:
    return [word for one in given for word in code.as_value(one)]


@public
def variables(code: Code) -> Typed:
    """Those of the function round the loop, as attributes."""
    return code.pack(VARIABLES, 0)


@public
def given(code: Code, number: Typed) -> Typed:
    """One of the sequences that the loop goes through, or a number of its `range`."""
    return code.in_slot(code.call(stretches.sequence, code.integer(number)))


def _literal(code: Code, number: Typed, kind: Any) -> Typed:
    """It never changes, and LLVM is told so, in order that it is loaded outside all loops."""
    builder = code.builder
    with builder.goto_entry_block():
        word = translating.address_of(builder, layout.state)
        for offset in (FIELDS["kernel"].offset, FIELDS["literals"].offset, WORD * number.literal):
            word = builder.load(code.pointer(word, offset))
            word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return code.from_payload(kind, word)


@public
def int64_literal(code: Code, number: Typed) -> Typed:
    """A number of the source, which the draft's `LITERALS` has at that place."""
    return _literal(code, number, types.int64)


@public
def float64_literal(code: Code, number: Typed) -> Typed:
    return _literal(code, number, types.float64)


@public
def is_a(code: Code, thing: Typed, kind: Typed) -> Typed:
    tag = code.as_value(thing)[0]
    return Typed(types.boolean, code.compare("==", tag, code.kernel.tag_of(kind.literal)))


@public
def expect(code: Code, thing: Typed, kind: Typed) -> Typed:
    """That it is of this class, or is this function."""
    code.call(attributes.expect_kind, *code.as_value(thing), code.kernel.tag_of(kind.literal))
    return code.none()


@public
def require(code: Code, holds: Typed) -> Typed:
    """What Python would raise about."""
    code.require(holds.value, layout.RAISES)
    return code.none()


@stand_in
def leave_to_python(code: Code) -> Typed:
    code.call(guards.fail, layout.PLANNED)
    return code.none()


@public
def new_dict(code: Code) -> Typed:
    return code.pack(VALUE, layout.DICT, code.call(heap.new_block, layout.DICT))


@public
def mark(code: Code) -> Typed:
    """Before a loop that allocates."""
    address = code.on_stack([0, 0])
    code.call(heap.take_mark, address)
    return Typed(types.int64, address)


@public
def collect(code: Code, start: Typed, *live: Typed) -> Typed:
    """Now and then, frees what the loop has made, but for what these lead to."""
    with code.builder.if_then(code.truth(code.call(heap.is_due, start.value)).value, likely=False):
        for one in live:
            _keep(code, one)
        code.call(heap.collect, start.value)
    return code.none()


def _keep(code: Code, live: Typed) -> None:
    if isinstance(live.type, Array):
        for block in arrays.parts_of(code, live)[:2]:
            code.call(heap.keep, INT(layout.ARRAY), block)
    elif isinstance(live.type, types.BaseTuple):
        for item in code.items(live):
            _keep(code, item)
    elif live.type == VALUE:
        code.call(heap.keep, *code.members(live))


def _global_stream(code: Code, number: int, tag: int) -> Typed:
    found, block = code.members(code.in_slot(code.call(stretches.constant, number)))
    code.require(code.compare("==", found, tag), layout.NOT_PLAIN)
    return code.pack(VALUE, tag, block)


@public
def numpy_stream(code: Code) -> Typed:
    """That of `np.random`."""
    return _global_stream(code, 0, layout.RANDOM_STATE)


@public
def python_stream(code: Code) -> Typed:
    """That of the module `random`."""
    return _global_stream(code, 1, layout.PYTHON_RANDOM)


@public
def has_attribute(code: Code, owner: Typed, name: Typed) -> Typed:
    number = code.kernel.names.index(name.literal)
    return code.truth(code.call(attributes.has_attribute, *code.as_value(owner), number))


@public
def initialise(code: Code, owner: Typed, new: Typed, name: Typed) -> Typed:
    number = code.kernel.names.index(name.literal)
    code.call(attributes.initialise, *code.as_value(owner), number, *code.as_value(new))
    return code.none()


@public
def method(code: Code, name: Typed, owner: Typed, *given: Typed) -> Typed:
    """Of a set or a deque."""
    arguments = code.text(name.literal), code.slots(list(given)), len(given)
    return code.in_slot(code.call(containers.call_method, *code.as_value(owner), *arguments))
