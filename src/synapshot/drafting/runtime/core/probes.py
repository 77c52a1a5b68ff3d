"""Holding our copies of `RandomState`'s methods to the installed NumPy.

They differ where its compiler fused a product and a sum, as on arm64, or if a release changes one.
"""

import ctypes
import functools

import numpy as np

from ..native.language import Word, bits_of, routine, scratch
from . import capi, linking, numpy_draws
from .binomials import legacy_binomial
from .known import known
from .layout import BLOCK
from .numpy_draws import BETA, BINOMIAL, GAMMA, NORMAL, POISSON
from .streams import SPARE_NORMAL, borrowed

_CASES = (
    (NORMAL, 0.3, 1.7),
    *((BINOMIAL, count, p) for count, p in ((12, 0.3), (1000, 0.3), (100_000, 0.6))),
    *((POISSON, rate, 0.0) for rate in (2.5, 40.0)),
    *((GAMMA, shape, 1.7) for shape in (0.4, 1.0, 3.3)),
    *((BETA, a, 0.6) for a in (0.3, 2.5)),
)
_DRAWS = 200


@routine
def draw_by_copy(source: Word, which: int, a: float, b: float, out: Word, count: int) -> None:
    block = scratch(BLOCK)
    capsule = borrowed(borrowed(source, known.bits_name), known.capsule_attribute)
    block.object = source
    block.index = capi.capsule_pointer(capsule, capi.capsule_name(capsule))
    for n in range(count):
        if which == NORMAL:
            out[n] = bits_of(a + b * numpy_draws.legacy_gauss(block))
        elif which == GAMMA:
            out[n] = bits_of(b * numpy_draws.legacy_gamma(block, a))
        elif which == BETA:
            out[n] = bits_of(numpy_draws.legacy_beta(block, a, b))
        elif which == BINOMIAL:
            out[n] = legacy_binomial(block.index, int(a), b)
        else:
            out[n] = numpy_draws.random_poisson(block.index, a)


@functools.cache
def hold_draws_to_numpy() -> None:
    word, number = ctypes.c_int64, ctypes.c_double
    kind = ctypes.PYFUNCTYPE(None, ctypes.py_object, word, number, number, word, word)
    by_copy = kind(linking.routines()[draw_by_copy])
    ours, theirs = np.random.RandomState(0), np.random.RandomState(0)
    differing = set()
    for which, a, b in _CASES if SPARE_NORMAL else ():
        ours.seed(which)
        theirs.seed(which)
        parameters = (a,) if which == POISSON else (a, b)
        expected = getattr(theirs, numpy_draws.METHODS[which])(*parameters, size=_DRAWS)
        found = np.empty_like(expected)
        by_copy(ours, which, a, b, found.ctypes.data, _DRAWS)
        if found.tobytes() != expected.tobytes():
            differing.add(which)
    for which in range(len(numpy_draws.METHODS)):
        numpy_draws.is_copied_exactly.content[which] = which not in differing
