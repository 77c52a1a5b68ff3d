"""Values of the standard library that are written in C, and hold plain data."""

import array
import datetime
import re
import sys
import threading
import types
from typing import Any

from synapshot.libraries.adapter import Adapter, Codec, of_type

_STREAMS = ("stdout", "stderr")


def _by_text(kind: Any) -> Codec:
    return Codec(
        lambda value: type(value) is kind,
        lambda value: {"text": value.isoformat()},
        lambda text: kind.fromisoformat(text),
    )


def _stream_name(value: Any) -> str | None:
    return next((name for name in _STREAMS if value is getattr(sys, name)), None)


ADAPTER = Adapter(
    "sys",
    codecs={
        **{k.__name__: _by_text(k) for k in (datetime.datetime, datetime.date, datetime.time)},
        "timedelta": Codec(
            of_type("datetime.timedelta"),
            lambda span: {"microseconds": span // datetime.timedelta(microseconds=1)},
            datetime.timedelta,
        ),
        "array.array": Codec(
            of_type("array.array"),
            lambda values: {"code": values.typecode, "values": values.tolist()},
            lambda code, values: array.array(code, values),
        ),
        "pattern": Codec(
            of_type("re.Pattern"), lambda p: {"pattern": p.pattern, "flags": p.flags}, re.compile
        ),
        "read-only dict": Codec(
            of_type("builtins.mappingproxy"),
            lambda mapping: {"mapping": dict(mapping)},
            lambda mapping: types.MappingProxyType(mapping),
        ),
        "lock": Codec(of_type("_thread.lock"), lambda _: {}, threading.Lock),
        "re-entrant lock": Codec(of_type("_thread.RLock"), lambda _: {}, threading.RLock),
        "standard stream": Codec(
            lambda value: _stream_name(value) is not None,
            lambda value: {"name": _stream_name(value)},
            lambda name: getattr(sys, _STREAMS[_STREAMS.index(name)]),
        ),
    },
)
