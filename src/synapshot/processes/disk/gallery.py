"""The figures that a call or a run puts out, and the files that hold them."""

import contextlib
import io
import os
import zlib
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from synapshot.libraries.plots import Plot
from synapshot.processes.disk import routing
from synapshot.snapshots import bundles
from synapshot.snapshots.model import PAGE, Files

_MOST, _MOST_BYTES = 2000, 2**27
TOO_MANY = f"its figures after the first {_MOST:,}, or after {_MOST_BYTES >> 20} MiB of their data"


class Exhibit(NamedTuple):
    how: str
    identity: int
    data: bytes  # a bundle. Nothing, once there are too many.
    path: str | None = None
    checksum: int | None = None  # of the picture that was written, if it can be read yet
    is_page: bool = False
    closes: bool = False


class Gallery:
    def __init__(self, since: int = 0) -> None:
        """What was drawn before `since` is left out, as a replay would lack it."""
        self.since, self.count, self.bytes = since, 0, 0

    def exhibit(self, plot: Plot) -> Exhibit | None:
        if self.count >= _MOST or self.bytes >= _MOST_BYTES:
            return Exhibit(plot.how, plot.identity, b"")
        figure = plot.read(self.since)
        if plot.how != "saved" and not (figure.artists or figure.text or figure.unseen):
            return None
        data = bundles.pack(figure)
        self.count, self.bytes = self.count + 1, self.bytes + len(data)
        with routing.direct():
            path, checksum = _destination(plot)
        return Exhibit(plot.how, plot.identity, data, path, checksum, plot.is_page, plot.closes)


def named(exhibits: Iterable[Exhibit], files: Files) -> tuple[dict[str, bytes], tuple[str, ...]]:
    """A figure takes the name of the file that holds it in the end. Also says what is left out."""
    exhibits, found, counts = list(exhibits), dict[str, bytes](), Counter[str]()
    last = {one.path: index for index, one in enumerate(exhibits)}
    sums = {p: zlib.crc32(data) for p, data in files.items() if data} if exhibits else {}
    earlier: dict[int, Exhibit] = {}
    for index, one in enumerate(exhibits):
        before, earlier[one.identity] = earlier.get(one.identity), one
        if not one.data or (before and _repeats(one, before)):
            continue
        holders = [path for path, own in sums.items() if own == one.checksum and path not in found]
        if one.path in sums and one.is_page:
            counts[one.path] += 1
            found[f"{one.path}{PAGE}{counts[one.path]}"] = one.data
        elif one.path in holders or (one.path in sums and one.checksum is None):
            found[one.path] = one.data
        elif holders:  # it was renamed, or written from a buffer
            found[holders[0]] = one.data
        elif not one.path or last[one.path] == index:  # else a later one has replaced it
            counts[one.how] += 1
            found[f"{one.how} {counts[one.how]}"] = one.data
    return found, (TOO_MANY,) * any(not one.data for one in exhibits)


def _repeats(one: Exhibit, before: Exhibit) -> bool:
    """As in `savefig` and then `show`."""
    is_again = one.how == "left open" or (one.how, before.how) == ("shown", "saved")
    return is_again and one.data == before.data


def _destination(plot: Plot) -> tuple[str | None, int | None]:
    given = plot.destination
    if isinstance(given, io.BytesIO) and not plot.is_page:
        return None, zlib.crc32(given.getvalue())
    is_open = not isinstance(given, str | bytes | os.PathLike)
    name = getattr(given, "name", None) if is_open else given
    if not isinstance(name, str | bytes | os.PathLike) or not (path := routing.path_of(name)):
        return None, None
    if not (is_open or plot.is_page):
        with contextlib.suppress(OSError), open(routing.current().disk.locate(path), "rb") as file:
            return path, zlib.crc32(file.read())
    return path, None
