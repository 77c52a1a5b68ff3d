"""Progress bars. A replay gets a silent one over the same items."""

import importlib
from typing import Any

from synapshot.libraries.adapter import Adapter, Codec, package_of


def _bar(_items: Any, _total: Any) -> Any:
    return importlib.import_module("tqdm").tqdm(_items, total=_total, disable=True)


ADAPTER = Adapter(
    "tqdm",
    live=True,
    codecs={
        "progress bar": Codec(
            lambda value: package_of(value) == "tqdm" and hasattr(type(value), "set_postfix"),
            lambda bar: {"_items": bar.iterable, "_total": bar.total},
            _bar,
        )
    },
)
