"""Lending a generator's state to a kernel, and taking it back."""

import functools
import random
from typing import Any

import numpy as np

from .draws import Stream

_generator = functools.lru_cache(64)(np.random.Generator)


class NumpyLoan:
    """The kernel draws from the very bit generator. Only the spare normal draw is copied."""

    def __init__(self, source: Any, normals: bool) -> None:
        bits = source.get_bit_generator() if source is np.random else source._bit_generator
        self.source, self.normals = source, normals
        self.stream = Stream(_generator(bits), np.full(1, np.nan))

    def lend(self) -> None:
        if self.normals:
            state = self.source.get_state(legacy=False)
            self.stream.spare[0] = self.lent = state["gauss"] if state["has_gauss"] else np.nan

    def take_back(self) -> None:
        if self.normals and repr(spare := float(self.stream.spare[0])) != repr(self.lent):
            held = not np.isnan(spare)
            changes = {"has_gauss": int(held), "gauss": spare if held else 0.0}
            state = self.source.get_state(legacy=False) | changes
            if state["bit_generator"] == "MT19937":  # NumPy reads a list far sooner
                state["state"]["key"] = state["state"]["key"].tolist()
            self.source.set_state(state)


class PythonLoan:
    """Python's generator is the same Mersenne Twister as NumPy's, so its state fits."""

    def __init__(self, source: Any) -> None:
        self.source, self.bits = source, _twister(id(source))
        self.stream = Stream(_generator(self.bits), np.full(1, np.nan))

    def lend(self) -> None:
        self.version, words, spare = self.source.getstate()
        self.bits.state = {"bit_generator": "MT19937", "state": {"key": words, "pos": words[-1]}}
        self.stream.spare[0] = np.nan if spare is None else spare

    def take_back(self) -> None:
        state, spare = self.bits.state["state"], float(self.stream.spare[0])
        words = (*state["key"].tolist(), state["pos"])
        self.source.setstate((self.version, words, None if np.isnan(spare) else spare))


Loan = NumpyLoan | PythonLoan


@functools.lru_cache(64)
def _twister(_: int) -> Any:
    return np.random.MT19937(0)


def is_pythons(source: Any) -> bool:
    return source is random or type(source) is random.Random


def is_numpys(source: Any) -> bool:
    return source is np.random or type(source) is np.random.RandomState
