"""Large outputs in little room, in a form that can still be compared by value.

An array becomes an even sample of its values, and sums over blocks that cover all of them. The
terms of a sum have one sign, so that none cancel, and weights, so that their order counts.
"""

import dataclasses
import hashlib
import math
import zlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from synapshot.comparing import text
from synapshot.comparing.differences import Numbers
from synapshot.comparing.documents import Part, parts_of
from synapshot.libraries.plots import Figure
from synapshot.snapshots import bundles
from synapshot.snapshots.bundles import ArraySummary, BytesSummary, TextSummary
from synapshot.snapshots.model import Effects

SUMS = 3  # for each block: of what is above 0, of what is below it, and of what is not finite
_GOLDEN = (5**0.5 - 1) / 2
_MOST_COLUMNS = 64
_LINE = 200  # characters that are kept of a line
_BYTES = 8  # of a value


def of_effects(effects: Effects, keep: int) -> Effects:
    """About `keep` values stay of each array, and of each column of numbers in a text."""

    def shortened(data: bytes, parts: Mapping[str, Part] | None = None) -> bytes:
        if len(data) <= _BYTES * keep:
            return data
        each = parts or parts_of(data)
        short = bundles.pack({steps: of_part(part, keep) for steps, part in each.items()})
        return short if len(zlib.compress(short, 1)) < len(data) else data

    pictures = effects.pictures
    printed = {
        name: shortened(data, {"": data.decode(errors="replace")})
        for name, data in effects.printed.items()
    }
    files = {
        name: data if data is None or name in pictures else shortened(data)
        for name, data in effects.files.items()
    }
    figures = {
        name: bundles.pack(_of_figure(bundles.unpack(data), keep))
        for name, data in (effects.figures or {}).items()
    }
    return Effects(printed, files, effects.unseen, figures)


def of_part(part: Part, keep: int) -> Part:
    if isinstance(part, np.ndarray) and part.size > 2 * keep:
        return of_array(part, keep)
    if isinstance(part, str) and len(part) > 2 * _BYTES * keep:
        return of_text(part, keep)
    return of_bytes(part) if isinstance(part, bytes) and len(part) > _BYTES * keep else part


def like(model: Part, part: Part) -> Part:
    """The part in the same form as the model, if that is a summary."""
    if isinstance(model, ArraySummary) and isinstance(part, np.ndarray):
        return of_array(part, model.keep)
    if isinstance(model, TextSummary) and isinstance(part, str):
        return of_text(part, model.keep)
    return of_bytes(part) if isinstance(model, BytesSummary) and isinstance(part, bytes) else part


def of_array(array: Numbers, keep: int) -> ArraySummary:
    flat, size = np.ascontiguousarray(array).reshape(-1), block_size(array.size, keep)
    sums = [_sums(flat[start : start + size]) for start in range(0, flat.size, size)]
    sample = array[tuple(slice(None, None, step) for step in steps(array.shape, keep))]
    own = digest(flat.view(np.uint8).data)
    return ArraySummary(
        keep, list(array.shape), str(array.dtype), np.array(sample), np.array(sums), own
    )


def steps(shape: tuple[int, ...] | list[int], keep: int) -> list[int]:
    """Along each axis, between the values of the sample."""
    found = [1] * len(shape)
    while math.prod(counts := [-(-n // s) for n, s in zip(shape, found, strict=True)]) > keep:
        longest = counts.index(max(counts))
        found[longest] += 1 + found[longest] // 8
    return found


def block_size(count: int, keep: int) -> int:
    return max(1, -(-count // max(1, keep // 4)))


def of_text(whole: str, keep: int) -> TextSummary:
    lines, columns = text.lines_of(whole), defaultdict[str, list[float]](list)
    words = hashlib.sha256("\n".join(line.words for line in lines).encode(errors="replace"))
    values = iter(text.numbers_of(lines).tolist())
    for line in lines:
        is_long = len(line.tokens) > _MOST_COLUMNS // 4
        for position in range(len(line.tokens)):
            which = "the numbers" if is_long else f"number {position + 1}"
            name = f"{which} of the lines like {line.words[:40]!r}"
            is_known = name in columns or len(columns) < _MOST_COLUMNS
            columns[name if is_known else "the other numbers"].append(next(values))
    few = max(2, min(20, keep // 16))
    ends = lines if len(lines) <= 2 * few else [*lines[:few], *lines[-few:]]
    each = max(8, keep // max(1, len(columns)))
    arrays: dict[str, Any] = {name: of_part(np.array(v), each) for name, v in columns.items()}
    return TextSummary(
        keep,
        "\n".join(_cut(line.text) for line in ends),
        f"{len(lines):,} lines whose words have the digest #{_in_letters(words.digest())}",
        arrays,
    )


def of_bytes(data: bytes) -> BytesSummary:
    return BytesSummary(len(data), hashlib.sha256(data).hexdigest())


def digest(data: bytes | memoryview) -> str:
    """Short enough to show."""
    return hashlib.sha256(data).hexdigest()[:12]


def _of_figure(figure: Figure, keep: int) -> Figure:
    artists = [
        dataclasses.replace(one, values={n: of_part(v, keep) for n, v in one.values.items()})
        for one in figure.artists
    ]
    return dataclasses.replace(figure, artists=artists)


def _sums(block: Numbers) -> list[float]:
    """Values that must be equal have a checksum."""
    if block.dtype.kind not in "fc":
        return [zlib.crc32(block.tobytes()), 0, 0]
    values = np.stack([block.real, block.imag], -1).ravel() if block.dtype.kind == "c" else block
    weights = 1 + np.arange(len(values)) * _GOLDEN % 1
    odd = np.isnan(values) + 2 * np.isposinf(values) + 4 * np.isneginf(values)
    with np.errstate(all="ignore"):
        terms = np.where(odd, 0, values).astype(float) * weights
        return [terms[terms > 0].sum(), terms[terms < 0].sum(), (odd * weights).sum()]


def _cut(line: str) -> str:
    """Between two numbers."""
    return line if len(line) <= _LINE else line[:_LINE].rpartition(" ")[0].rpartition(",")[0]


def _in_letters(data: bytes) -> str:
    """With digits, it would be read as numbers."""
    return "".join(chr(ord("a") + byte % 26) for byte in data[:10])
