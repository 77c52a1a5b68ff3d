"""How long a child takes to load the harness, which a run under `python` would not spend."""

import importlib
import pickle
from time import perf_counter

_BEGAN = perf_counter()
importlib.import_module("numpy")
_NUMPY = perf_counter() - _BEGAN


def seconds(uses_numpy: bool, until: float) -> float:
    return until - _BEGAN - _NUMPY * uses_numpy


def board(job: bytes) -> None:
    """The first thing that a spawned worker does."""
    pickle.loads(job)()
