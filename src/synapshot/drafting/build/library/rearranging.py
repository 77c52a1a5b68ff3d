"""Recipes for NumPy's functions that shift, repeat and fill in elements."""

from typing import Annotated, Any

import numpy as np

from synapshot.drafting.build.library.parameters import (
    Count,
    Floats,
    Indices,
    Matrix,
    Option,
    Real,
    Scalar,
    Vector,
    arrays,
)
from synapshot.drafting.build.library.recipes import recipe

WrittenMatrix = Annotated[Any, arrays(2, "float", is_written=True)]
WrittenVector = Annotated[Any, arrays(1, "float64", is_written=True)]
WrittenFloats = Annotated[Any, arrays(dtype="float64", is_written=True)]


@recipe("numpy.roll")
def roll(a: Vector, shift: Count, axis: Option = None) -> Any:
    assert axis is None or axis == 0 or axis == -1
    rolled, cut = np.empty(len(a), a.dtype), shift % len(a)
    rolled[cut:] = a[: len(a) - cut]
    rolled[:cut] = a[len(a) - cut :]
    return rolled


@recipe("numpy.roll")
def roll_matrix(a: Matrix, shift: Count, axis: Option) -> Any:
    assert axis is not None and -2 <= axis < 2
    rolled = np.empty_like(a)
    rows, new_rows = (a.T, rolled.T) if axis % 2 else (a, rolled)
    cut = shift % len(rows)
    new_rows[cut:] = rows[: len(rows) - cut]
    new_rows[:cut] = rows[len(rows) - cut :]
    return rolled


@recipe("numpy.diff")
def diff(a: Vector, /) -> Any:
    return a[1:] - a[:-1]


@recipe("numpy.tile")
def tile(A: Vector, reps: Count) -> Any:
    tiled = np.empty(len(A) * reps, A.dtype)
    assert len(A)
    for n in range(reps):
        tiled[n * len(A) : (n + 1) * len(A)] = A
    return tiled


@recipe("numpy.repeat", "ndarray.repeat")
def repeat(a: Vector, repeats: Count) -> Any:
    assert repeats >= 0
    repeated = np.empty(len(a) * repeats, a.dtype)
    for n in range(len(a)):
        repeated[n * repeats : (n + 1) * repeats] = a[n]
    return repeated


@recipe("numpy.linspace")
def linspace(start: Real, stop: Real, num: Count = 50) -> Any:
    assert num > 1
    step = (stop - start) / (num - 1)
    assert step != 0
    spaced = np.arange(num) * step + start
    spaced[-1] = stop
    return spaced


@recipe("numpy.eye", "numpy.identity")
def eye(n: Count, /) -> Any:
    matrix = np.zeros((n, n))
    for i in range(n):
        matrix[i, i] = 1.0
    return matrix


@recipe("numpy.fill_diagonal")
def fill_diagonal(a: WrittenMatrix, val: Scalar) -> None:
    assert a.size
    for i in range(min(len(a), a.shape[1])):
        a[i, i] = val


@recipe("numpy.copyto")
def copyto(dst: WrittenFloats, src: Floats) -> None:
    dst[...] = src


@recipe("numpy.add.at")
def add_at(a: WrittenVector, indices: Indices, b: Real, /) -> None:
    a[:0] = 0.0  # even with no indices, it must be writeable
    for i in indices:
        a[i] += b


@recipe("numpy.add.at")
def add_each_at(a: WrittenVector, indices: Indices, b: Vector, /) -> None:
    a[:0] = 0.0
    for i, term in zip(indices, b.astype(float), strict=True):
        a[i] += term
