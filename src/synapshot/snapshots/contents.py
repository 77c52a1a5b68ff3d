"""Saving what a mutable object holds, one level deep, and writing that back into it."""

from collections import deque
from typing import Any

import numpy as np

from synapshot.libraries import streams


def contents(thing: Any) -> Any:
    if type(thing) in streams.KINDS:
        return streams.raw_state(thing)
    if isinstance(thing, np.ndarray | dict | list | set | deque):
        return thing.copy()
    return dict(vars(thing))


def overwrite(thing: Any, saved: Any) -> None:
    if type(thing) in streams.KINDS:
        streams.set_state(thing, saved)
    elif isinstance(thing, np.ndarray):
        if thing.shape == saved.shape and thing.flags.writeable:
            thing[...] = saved
    elif isinstance(thing, list | deque):
        thing.clear()
        thing.extend(saved)
    else:
        holder = thing if isinstance(thing, dict | set) else vars(thing)
        holder.clear()
        holder.update(saved)
