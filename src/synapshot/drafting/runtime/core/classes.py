"""Making instances, and asking for a value's class. Python gets an instance when it needs one."""

from ..native.language import Tag, Word, inlined, rarely, routine, scratch
from . import boxing, capi, heap
from .guards import ask, call_python, made, require
from .known import known
from .layout import (
    DICT,
    HAS_PLAIN_CLASS,
    IS_TUPLE,
    LIST,
    NOT_PLAIN,
    OBJECT,
    OTHER_CODE,
    TEXT,
    WRONG_TYPE,
    state,
)
from .loading import fill, load_new, load_value


@inlined
def instance(tag: Tag, kind: Word) -> Word:
    """A class's `members` is a blank instance, which Python has looked at."""
    require(tag >= OBJECT and kind.object and kind.record.record_class == 0, OTHER_CODE)
    if not kind.members:
        look_at_class(kind)
    block = heap.new_object(kind.members.tag)
    block.record = kind.members.record
    fill(state.result, block.tag, block)
    return state.result


@rarely
def look_at_class(kind: Word) -> None:
    load_new(state.result, ask(known.blank, kind.object))
    require(state.result.kind >= OBJECT, NOT_PLAIN)
    kind.members = state.result.payload


@inlined
def named_tuple(tag: Tag, kind: Word, _: Tag, items: Word) -> Word:
    block = instance(tag, kind).payload
    require(block.record.traits & IS_TUPLE, OTHER_CODE)
    block.members = items
    return state.result


@routine
def new_cell() -> Word:
    load_new(state.result, made(capi.new_cell(0)))
    return state.result


@routine
def type_of(tag: int, payload: Word) -> Word:
    """A borrowed reference."""
    if tag < TEXT:
        number = boxing.box(tag, payload)
        kind = number.type
        capi.decref(number)
        return kind
    if payload.object:
        return payload.object.type
    if tag >= OBJECT:
        return payload.record.record_class
    if heap.is_array(tag):
        return known.array_type
    return known.list_type if tag == LIST else known.dict_type if tag == DICT else known.tuple_type


@routine
def class_of(tag: Tag, payload: Word) -> Word:
    load_value(state.result, type_of(tag, payload))
    return state.result


@routine
def is_instance(tag: Tag, payload: Word, class_tag: Tag, kind: Word) -> Word:
    require(class_tag >= OBJECT and kind.object, WRONG_TYPE)
    own = type_of(tag, payload)
    if own == kind.object:
        return True
    require(tag < OBJECT or payload.record.traits & HAS_PLAIN_CLASS, NOT_PLAIN)
    if kind.object.type == known.type_type:
        return capi.is_subtype(own, kind.object)
    arguments = scratch(16)
    arguments[0], arguments[1] = own, kind.object
    answer = call_python(known.is_subclass, arguments, 2)
    capi.decref(answer)
    return answer == known.true


@routine
def is_sequence(tag: Tag, payload: Word) -> Word:
    """For a pattern."""
    return tag >= TEXT and type_of(tag, payload).type_flags & capi.IS_SEQUENCE != 0


@routine
def is_mapping(tag: Tag, payload: Word) -> Word:
    return tag >= TEXT and type_of(tag, payload).type_flags & capi.IS_MAPPING != 0
