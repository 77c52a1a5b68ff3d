"""Random draws in a kernel. Each takes the generator first."""

import inspect
from typing import Any

from numba import types

from ..core import layout, numpy_draws, python_draws, stretches
from .arrays import described, from_block
from .values import VALUE, Array, Code, Generate, Typed, public

_NUMPYS = (
    *("random", "uniform", "standard_normal", "normal", "lognormal", "exponential", "gamma"),
    *("poisson", "binomial", "integers", "shuffle", "permutation", "weighted_index"),
)
_PYTHONS = ("random", "uniform", "randrange", "gauss", "normalvariate", "expovariate", "shuffle")


def _draw(routine: Any, name: str) -> Generate:
    *hints, returns = inspect.get_annotations(routine).values()

    def generate(code: Code, *given: Typed) -> Typed:
        words: list[Any] = []
        for one in given:
            if one.type == VALUE:
                words += code.members(one)
            elif isinstance(one.type, Array):
                words.append(described(code, one))
            else:
                is_real = hints[len(words)] is float
                words.append(code.real(one, exactly=True) if is_real else code.integer(one))
        drawn = code.call(routine, *words)
        if returns is None:
            return code.none()
        if routine is numpy_draws.permutation:
            return from_block(code, Array(types.int64, 1), drawn)
        return Typed(types.float64 if returns is float else types.int64, drawn)

    generate.__name__ = name
    return generate


for _name in _NUMPYS:
    public(_draw(getattr(numpy_draws, _name), _name))
for _name in _PYTHONS:
    public(_draw(getattr(python_draws, _name), f"python_{_name}"))


def _global_stream(code: Code, number: int, tag: int) -> Typed:
    found, block = code.members(code.in_slot(code.call(stretches.constant, number)))
    code.require(code.compare("==", found, tag), layout.NOT_PLAIN)
    return code.pack(VALUE, tag, block)


@public
def numpy_stream(code: Code) -> Typed:
    """That of `np.random`."""
    return _global_stream(code, 0, layout.RANDOM_STATE)


@public
def python_stream(code: Code) -> Typed:
    """That of the module `random`."""
    return _global_stream(code, 1, layout.PYTHON_RANDOM)
