"""Recipes for NumPy's functions that look for a place among elements, or compare them."""

import math
from typing import Annotated, Any

import numpy as np

from synapshot.drafting.build.library.parameters import Matrix, Real, Scalar, Vector, Word, arrays
from synapshot.drafting.build.library.recipes import recipe

Line = Annotated[Any, arrays(1, "float64|int64")]


@recipe("matrix.nonzero")
def nonzero(a: Matrix) -> Any:
    """NumPy's two results are the columns of one array."""
    flat = np.flatnonzero(a)
    places = np.empty((len(flat), 2), np.int64)
    for n in range(len(flat)):
        places[n, 0], places[n, 1] = divmod(flat[n], a.shape[1])
    return places[:, 0], places[:, 1]


@recipe("numpy.argwhere")
def argwhere(a: Vector) -> Any:
    return np.flatnonzero(a)[:, None]


@recipe("numpy.argwhere")
def argwhere_in_matrix(a: Matrix) -> Any:
    rows, columns = nonzero(a)
    return np.vstack((rows, columns)).T


@recipe("numpy.searchsorted", "ndarray.searchsorted")
def searchsorted(a: Line, v: Scalar, side: Word = "left") -> Any:
    assert v == v and (side == "left" or side == "right")
    low, high = 0, len(a)
    while low < high:
        middle = (low + high) // 2
        is_before = a[middle] < v if side == "left" else a[middle] <= v
        low, high = (middle + 1, high) if is_before else (low, middle)
    return np.int64(low)


@recipe("numpy.isclose")
def isclose(a: Real, b: Real, rtol: Real = 1e-5, atol: Real = 1e-8) -> Any:
    assert math.isfinite(a) and math.isfinite(b)
    return np.bool_(abs(a - b) <= atol + rtol * abs(b) or a == b)


@recipe("math.isclose")
def are_close(a: Real, b: Real, *, rel_tol: Real = 1e-9, abs_tol: Real = 0.0) -> Any:
    assert math.isfinite(a - b) and rel_tol >= 0 and abs_tol >= 0
    gap = abs(b - a)
    return a == b or gap <= abs(rel_tol * b) or gap <= abs(rel_tol * a) or gap <= abs_tol


@recipe("numpy.array_equal")
def array_equal(a1: Annotated[Any, arrays()], a2: Annotated[Any, arrays()]) -> Any:
    return a1.shape == a2.shape and bool((a1 == a2).all())
