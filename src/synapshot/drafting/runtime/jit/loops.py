"""What a kernel's `for` loops count with. They look for Ctrl-C as they go."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.datamodel import models, register_default
from numba.core.imputils import RefType, iternext_impl, lower_builtin

from ..core import containers, guards, layout, sequences, stretches
from ..core import indices as core_indices
from ..native import translating
from ..native.instructions import INT
from .arrays import parts_of
from .values import POSITION, Array, Code, Typed, public, stand_in

_ENDLESS = 2**62


class Counter(types.SimpleIteratorType):  # type: ignore[misc]
    """The addresses of its count and its next pause. Its limit, start and step. The lists that
    limit it too."""

    def __init__(self, role: str, lists: int = 0) -> None:
        self.role, self.lists = role, lists
        super().__init__(
            f"{role} counter, {lists}", POSITION if role == "position" else types.int64
        )


@register_default(Counter)
class _CounterModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Counter) -> None:
        pointer = types.CPointer(types.int64)
        members = [(f"m{n}", types.int64) for n in range(3 + kind.lists)]
        super().__init__(manager, kind, [("count", pointer), ("pause", pointer), *members])


def _counter(code: Code, role: str, first: Any, limit: Any, *rest: Any) -> Typed:
    with code.builder.goto_entry_block():
        count, pause = code.builder.alloca(INT), code.builder.alloca(INT)
    code.builder.store(first, count)
    if role == "number":
        code.builder.store(code.call(guards.next_pause, first, limit), pause)
    return code.pack(Counter(role, len(rest) - 2), count, pause, limit, *rest)


def _with_pauses(code: Code, count: Any, pause: Any, limit: Any) -> Any:
    """Whether there is another turn. LLVM makes this into a plain loop within a loop of batches."""
    builder = code.builder
    check, at_pause, again, after = (builder.append_basic_block() for _ in range(4))
    builder.branch(check)
    builder.position_at_end(check)
    builder.cbranch(builder.icmp_signed("<", count, builder.load(pause)), after, at_pause)
    builder.position_at_end(at_pause)
    builder.cbranch(builder.icmp_signed("<", count, limit), again, after).set_weights([1, 100])
    builder.position_at_end(again)
    builder.store(code.call(guards.later_pause, count, limit), pause)
    builder.branch(check)
    builder.position_at_end(after)
    goes_on = builder.phi(ir.IntType(1))
    goes_on.add_incoming(goes_on.type(1), check)
    goes_on.add_incoming(goes_on.type(0), at_pause)
    return goes_on


@lower_builtin("iternext", Counter)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, called: Any, values: Any, result: Any) -> None:
    code, kind = Code(context, builder), called.args[0]
    place, pause, limit, start, step, *lists = (
        builder.extract_value(values[0], n) for n in range(5 + kind.lists)
    )
    count = builder.load(place)
    if kind.role == "number":
        goes_on = _with_pauses(code, count, pause, limit)
    elif kind.role == "turn":
        goes_on = code.truth(code.call(stretches.takes_turn, count)).value
    elif kind.role == "item":
        goes_on = code.truth(code.call(guards.takes_item, count)).value
    else:
        goes_on = builder.icmp_signed("<", count, limit)
    for block in lists:
        is_inside = builder.icmp_signed("<", count, code.call(sequences.length, block))
        goes_on = builder.and_(goes_on, is_inside)
    result.set_valid(goes_on)
    number = builder.add(start, builder.mul(count, step))
    result.yield_(code.pack(POSITION, number).value if kind.role == "position" else number)
    builder.store(builder.add(count, INT(1), flags=["nsw"]), place)


def _range(code: Code, *limits: Typed) -> Typed:
    numbers = [code.integer(one) for one in limits]
    start, stop, step = [*[INT(0)] * (len(numbers) == 1), *numbers, INT(1)][:3]
    length = stop if len(numbers) == 1 else code.call(core_indices.range_length, start, stop, step)
    return _counter(code, "number", INT(0), length, start, step)


REPLACEMENTS = {range: stand_in(_range)}


@public
def indices(code: Code, *limits: Typed) -> Typed:
    """Up to the shortest of some arrays, lists and numbers. A list may change meanwhile."""
    limit, lists = INT(_ENDLESS), []
    for one in limits:
        if isinstance(one.type, Array | types.Integer):
            length = parts_of(code, one).dims[0] if isinstance(one.type, Array) else one.value
            limit = code.builder.select(code.builder.icmp_signed("<", length, limit), length, limit)
        else:
            tag, block = code.as_value(one)
            code.call(containers.sequence_length, tag, block)
            lists.append(block)
    if len(lists) < len(limits):
        return _counter(code, "number", INT(0), limit, 0, 1, *lists)
    code.call(guards.next_pause, 0, code.call(sequences.length, lists[0]))
    return _counter(code, "item", INT(0), limit, 0, 1, *lists)


@public
def range_length(code: Code, *limits: Typed) -> Typed:
    return Typed(types.int64, code.call(core_indices.range_length, *map(code.integer, limits)))


@public
def positions(code: Code, array: Typed, axis: Typed) -> Typed:
    return _counter(code, "position", INT(0), parts_of(code, array).dims[axis.literal], 0, 1)


@public
def turns(code: Code) -> Typed:
    """Those of this stretch."""
    first = code.field(translating.address_of(code.builder, layout.state), "turn")
    return _counter(code, "turn", first, 0, 0, 1)


@public
def poll(code: Code) -> Typed:
    """In a `while` loop."""
    code.call(guards.spend, 1)
    return code.none()
