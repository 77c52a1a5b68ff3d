"""Recipes for a subscript that is an array of indices. `indexing` finds them by these paths."""

from typing import Annotated, Any

import numpy as np

from synapshot.drafting.build.library.parameters import Indices, Matrix, Scalar, Vector, arrays
from synapshot.drafting.build.library.recipes import recipe

WrittenVector = Annotated[Any, arrays(1, is_written=True)]
WrittenMatrix = Annotated[Any, arrays(2, is_written=True)]


@recipe("picked.read")
def pick_rows(matrix: Matrix, indices: Indices) -> Any:
    rows = np.empty((len(indices), matrix.shape[1]), matrix.dtype)
    for n in range(len(indices)):
        rows[n] = matrix[indices[n]]
    return rows


@recipe("picked.write")
def put_elements(line: WrittenVector, indices: Indices, given: Vector) -> None:
    assert len(given) == len(indices) or len(given) == 1
    places, values = indices.copy(), given.astype(line.dtype)  # the indices may be in the line
    line[:0] = values[:0]  # even then, it must be writeable
    for n in range(len(places)):
        line[places[n]] = values[min(n, len(values) - 1)]


@recipe("picked.write")
def fill_rows(matrix: WrittenMatrix, indices: Indices, value: Scalar) -> None:
    matrix[:0] = value  # even then, it must fit, and the matrix must be writeable
    for i in indices.copy():
        matrix[i] = value


@recipe("picked.write")
def put_rows(matrix: WrittenMatrix, indices: Indices, given: Matrix) -> None:
    assert len(given) == len(indices)
    places, rows = indices.copy(), given.astype(matrix.dtype)
    matrix[:0] = rows[:0]
    for n in range(len(places)):
        matrix[places[n]] = rows[n]
