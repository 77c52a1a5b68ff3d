"""SQLite."""

import contextlib
import os
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from synapshot.libraries.adapter import Adapter, Opener, Reroute

_MAGIC = b"SQLite format 3\0"


def _connect(
    original: Callable[..., Any], reroute: Reroute, database: Any, *args: Any, **kwargs: Any
) -> Any:
    name = os.fsdecode(database)
    address = urlsplit(name) if name.startswith("file:") else None
    path, query = (unquote(address.path), address.query) if address else (name, "")
    if path not in ("", ":memory:") and "mode=memory" not in query:
        if os.path.exists(log := os.path.realpath(path) + "-wal"):
            reroute(log, "r+")
        if (place := reroute(path, "r+")) != path:
            database = f"file:{quote(place)}?{query}" if address else place
    return original(database, *args, **kwargs)


def _read(data: bytes) -> str | None:
    if not data.startswith(_MAGIC):
        return None
    import sqlite3

    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(data[:18] + b"\1\1" + data[20:])  # as if it had no write-ahead log
        return "\n".join(database.iterdump())


ADAPTER = Adapter(
    "sqlite3", openers=(Opener("connect", _connect), Opener("dbapi2.connect", _connect)), read=_read
)
