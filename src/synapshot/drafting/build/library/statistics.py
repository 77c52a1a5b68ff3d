"""Recipes for spreads, running sums, and searches along an axis. They add in NumPy's order."""

from typing import Annotated, Any

import numpy as np

from synapshot.drafting.build.library.parameters import Count, Floats, Matrix, Option, arrays
from synapshot.drafting.build.library.recipes import recipe


@recipe("numpy.var", "ndarray.var")
def var(a: Floats, axis: Option = None, *, ddof: Count = 0) -> Any:
    if axis is None or a.ndim == 1:
        count, offsets = a.size, a - a.mean(axis)
    else:
        count, offsets = a.shape[axis], a - a.mean(axis, keepdims=True)
    assert count > ddof
    return (offsets * offsets).sum(axis) / (count - ddof)


@recipe("numpy.std", "ndarray.std")
def std(a: Floats, axis: Option = None, *, ddof: Count = 0) -> Any:
    return np.sqrt(np.var(a, axis, ddof=ddof))


@recipe("numpy.cumsum", "ndarray.cumsum")
def cumsum(a: Annotated[Any, arrays(1, "float|int64")], /) -> Any:
    sums = a.copy()
    for n in range(1, len(sums)):
        sums[n] += sums[n - 1]
    return sums


@recipe("numpy.argmax", "ndarray.argmax", search=np.argmax)
@recipe("numpy.argmin", "ndarray.argmin", search=np.argmin)
def search_along(a: Matrix, axis: Option, *, search: Any) -> Any:
    assert axis is not None and -2 <= axis < 2 and a.size
    lines = a if axis % 2 else a.T
    found = np.empty(len(lines), np.int64)
    for n in range(len(lines)):
        found[n] = search(lines[n])
    return found


@recipe("numpy.any", "ndarray.any")
def any_along(a: Matrix, axis: Option) -> Any:
    return (a != 0).sum(axis) > 0


@recipe("numpy.all", "ndarray.all")
def all_along(a: Matrix, axis: Option) -> Any:
    return (a == 0).sum(axis) == 0
