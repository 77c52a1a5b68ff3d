"""Stored values as text: one to a line, each with its place, so that a diff names what changed."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.comparing.documents import Part
from synapshot.comparing.summaries import digest
from synapshot.comparing.walk import entries, numbers_in
from synapshot.snapshots import compact, nodes
from synapshot.snapshots.bundles import ArraySummary, BytesSummary, TextSummary
from synapshot.snapshots.model import Frozen, label
from synapshot.snapshots.nodes import Node, Ref, Value

Lines = dict[str, str]  # by place
_IN_FULL, _SAMPLED = 64, 8  # values of an array
_MOST_LINES = 400  # of one argument, or of one text
_LONGEST = 200  # characters of a string


def of_table(frozen: Frozen) -> dict[str, Lines]:
    """By root."""
    seen: dict[Ref, str] = {}
    return {root: dict(_walk(frozen, root, seen)) for root in frozen.roots}


def capped(lines: Lines) -> Iterator[str]:
    every = [f"{place}: {text}" for place, text in lines.items()]
    yield from every[:_MOST_LINES]
    if rest := every[_MOST_LINES:]:
        yield f"and {len(rest):,} more lines, digest {digest(repr(rest).encode())}"


def of_part(place: str, part: Part) -> Iterator[str]:
    """Of what was printed, written or plotted."""
    if isinstance(part, str):
        yield f"{place}:"
        yield from _text(part)
    elif isinstance(part, bytes):
        yield f"{place}: {len(part):,} bytes, digest {digest(part)}"
    elif isinstance(part, BytesSummary):
        yield f"{place}: {part.size:,} bytes, digest {part.digest[:12]}"
    elif isinstance(part, ArraySummary):
        yield f"{place}: {part.dtype} {tuple(part.shape)}, digest {part.digest}"
        yield from capped(dict(_array(f"{place}, its sample", part.sample)))
    elif isinstance(part, TextSummary):
        yield f"{place}: {part.words}. The first and the last:"
        yield from _text(part.ends)
        for name, column in part.columns.items():
            yield from of_part(f"{place}, {name}", column)
    else:
        yield from capped(dict(_array(place, part)))


def digest_of_json(data: object) -> str:
    return digest(json.dumps(data, sort_keys=True).encode())


def _walk(frozen: Frozen, root: str, seen: dict[Ref, str]) -> Iterator[tuple[str, str]]:
    todo: list[tuple[str, Value]] = [("", frozen.roots[root])]
    while todo:
        steps, value = todo.pop()
        place = label(root, steps).replace("`", "")
        if not isinstance(value, Ref):
            yield place, _scalar(value)
        elif value in seen and not _is_constant(frozen.nodes[value.index]):
            yield place, f"the same object as {seen[value]}"
        else:
            seen[value], node = place, frozen.nodes[value.index]
            if (array := _numbers(frozen, value)) is not None:
                yield from _array(place, array)
                continue
            yield place, _kind(node)
            todo += [(steps + step, inner) for step, inner in reversed(_children(frozen, node))]


def _is_constant(node: Node) -> bool:
    return isinstance(node, nodes.Code | nodes.Library | nodes.Member) or (
        nodes.type_of(node) == "tuple" and not any(isinstance(v, Ref) for v in node.values)
    )


def _numbers(frozen: Frozen, value: Ref) -> NDArray[Any] | None:
    node = frozen.nodes[value.index]
    if isinstance(node, nodes.Instance) and node.packed:
        return numbers_in(frozen, node.fields["values"])
    if isinstance(node, nodes.Array) and node.window:  # which may repeat its values without end
        whole = compact.through(frozen.arrays[node.array], node.window)
        return whole if whole.size <= _IN_FULL else frozen.arrays[node.array]
    return numbers_in(frozen, value)


def _children(frozen: Frozen, node: Node) -> list[tuple[str, Value]]:
    if node.keys is None:
        items = [(f"[{index}]", item) for index, item in enumerate(node.items)]
    else:
        items = list(entries(frozen, node).items())
    return items + [(f".{name}", value) for name, value in node.fields.items()]


def _kind(node: Node) -> str:
    if isinstance(node, nodes.Generator):
        return f"{node.name}, at state {digest_of_json(node.state)}"
    if isinstance(node, nodes.Opaque):
        return f"{node.name}, which is not stored"
    if isinstance(node, nodes.Closure):
        return node.title
    if isinstance(node, nodes.Member):
        return f"{node.name}.{node.member}"
    name = getattr(node, "name", None) or getattr(node, "library", None) or nodes.type_of(node)
    if shape := getattr(node, "shape", None):
        return f"{name} {tuple(shape)}"
    return f"{name} of {len(node.items):,}" if node.items else str(name)


def _array(place: str, array: NDArray[Any]) -> Iterator[tuple[str, str]]:
    head = f"{array.dtype} {array.shape}"
    if not array.ndim:
        yield place, f"{_scalar(array[()])}, as an array of {array.dtype}"
        return
    indices = list(range(min(array.size, _IN_FULL)))
    if array.size > _IN_FULL:
        whole = np.ascontiguousarray(array).reshape(-1)
        head += f"{_statistics(whole)}, digest {digest(whole.view(np.uint8).data)}"
        indices = [n * (array.size - 1) // (_SAMPLED - 1) for n in range(_SAMPLED)]
    yield place, head
    for flat in indices:
        index = tuple(map(int, np.unravel_index(flat, array.shape)))
        yield f"{place}{list(index)}", _scalar(array[index])


def _statistics(values: NDArray[Any]) -> str:
    if values.dtype.kind not in "biuf":
        return ""
    finite = values[np.isfinite(values)]
    odd = f", {values.size - finite.size:,} not finite" if finite.size < values.size else ""
    if not finite.size:
        return odd
    with np.errstate(all="ignore"):
        mean = finite.mean(dtype=float)
    return f", min {float(finite.min()):.6g}, mean {mean:.6g}, max {float(finite.max()):.6g}{odd}"


def _scalar(value: object) -> str:
    if isinstance(value, np.generic) and not isinstance(value, str | bytes):
        return str(value)
    if isinstance(value, str):
        value = str(value)
    if isinstance(value, int) and value.bit_length() > 4 * _LONGEST:
        text = hex(value)
    else:
        text = repr(bytes(value) if isinstance(value, bytes) else value)
    if len(text) <= _LONGEST:
        return text
    return f"{text[:_LONGEST]}... digest {digest(text.encode())}"


def _text(text: str) -> Iterator[str]:
    """Nothing in it can steer a terminal."""
    lines = text.removesuffix("\n").split("\n")
    if len(lines) > _MOST_LINES:
        half = _MOST_LINES // 2
        middle = lines[half:-half]
        note = f"... {len(middle):,} more lines, digest {digest(repr(middle).encode())} ..."
        lines = [*lines[:half], note, *lines[-half:]]
    for line in lines:
        shown = "".join(c if c.isprintable() or c == "\t" else repr(c)[1:-1] for c in line)
        yield f"  | {shown}".rstrip()
