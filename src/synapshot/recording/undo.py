"""A quick copy of a call's inputs, so that the call can be kept after it proves interesting."""

import contextlib
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from synapshot.libraries import streams
from synapshot.loading.ambient import Variable
from synapshot.snapshots import compact
from synapshot.snapshots.contents import contents, overwrite

_FIXED = {int, float, bool, str, type(None), np.float64, np.int64}


class Undo:
    def __init__(self, values: list[Any], variables: list[Variable], kinds: set[type]) -> None:
        """`kinds` are the classes whose instances hold state of the unit."""
        self.saved: list[tuple[Any, Any]] = [(variable, variable.get()) for variable in variables]
        todo, seen = values + [value for _, value in self.saved], set()
        while todo:
            kind = type(thing := todo.pop())
            if kind in _FIXED or id(thing) in seen:
                continue
            seen.add(id(thing))
            if kind is np.ndarray:
                if thing.flags.writeable and not compact.repeats_itself(thing):
                    self.saved.append((thing, thing.copy()))
            elif kind in streams.KINDS:
                self.saved.append((thing, streams.raw_state(thing)))
            elif kind in (dict, list, deque, set):
                self.saved.append((thing, thing.copy()))
                todo += thing.values() if kind is dict else thing
            elif isinstance(thing, tuple):
                todo += thing
            elif kind in kinds:
                todo.append(getattr(thing, "__dict__", None))

    @contextlib.contextmanager
    def rewound(self) -> Iterator[None]:
        now = [(thing, _read(thing)) for thing, _ in self.saved]
        try:
            for thing, state in self.saved:
                _write(thing, state)
            yield
        finally:
            for thing, state in now:
                _write(thing, state)


def _read(thing: Any) -> Any:
    return thing.get() if isinstance(thing, Variable) else contents(thing)


def _write(thing: Any, state: Any) -> None:
    if isinstance(thing, Variable):
        thing.set(state)
    else:
        overwrite(thing, state)
