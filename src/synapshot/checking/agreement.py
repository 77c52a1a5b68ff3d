"""Whether a live call has plainly done what the legacy code did to its twin.

This never passes what the judge would fail. Whatever it doubts goes to the judge.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.calls.twins import SCALARS, is_shared, overlap
from synapshot.comparing.arrays import compare_pair
from synapshot.comparing.differences import Pair
from synapshot.comparing.tolerance import Bounds, Tolerance

_FLOATS = (float, np.float64)
_REALS = (*_FLOATS, np.float32)


class Agreement:
    def __init__(
        self,
        tolerance: Tolerance,
        bounds: dict[int, Bounds],
        plain: dict[type, bool],
        inputs: list[NDArray[Any]],
    ) -> None:
        """`bounds` are by the bytes in a float, and `inputs` are the arrays before the call."""
        self.tolerance, self.bounds, self.plain, self.inputs = tolerance, bounds, plain, inputs
        self.exact = True
        self.partners: dict[int, int] = {}  # both ways
        self.arrays: tuple[list[NDArray[Any]], ...] = [], []

    def holds(self, expected: dict[str, Any], actual: dict[str, Any]) -> bool:
        try:
            return self.named(expected, actual) and not any(map(overlap, self.arrays))
        except RecursionError:
            return False

    def values(self, expected: Any, actual: Any) -> bool:
        kind, other = type(expected), type(actual)
        if kind in _REALS and (kind is other or (kind in _FLOATS and other in _FLOATS)):
            return bool(expected == actual != 0) or self.numbers(
                np.array(expected), np.array(actual)
            )
        if kind is not other:
            return False
        if kind in SCALARS:
            return bool(expected == actual)
        if is_shared(expected):
            return expected is actual
        if issubclass(kind, tuple) and not kind.__dictoffset__:
            return self.items(expected, actual)
        if id(expected) in self.partners or id(actual) in self.partners:
            return self.partners.get(id(expected)) == id(actual)
        self.partners[id(expected)], self.partners[id(actual)] = id(actual), id(expected)
        if kind is np.ndarray:
            self.arrays[0].append(expected)
            self.arrays[1].append(actual)
            usable = actual.flags.writeable >= expected.flags.writeable
            return usable and not expected.dtype.hasobject and self.numbers(expected, actual)
        if kind is list:
            return self.items(expected, actual)
        if kind is dict:
            return list(map(type, expected)) == list(map(type, actual)) and self.named(
                expected, actual
            )
        return self.plain.get(kind, False) and self.fields(vars(expected), vars(actual))

    def items(self, expected: Any, actual: Any) -> bool:
        return len(expected) == len(actual) and all(
            (e is a and type(e) in SCALARS) or self.values(e, a)
            for e, a in zip(expected, actual, strict=True)
        )

    def named(self, expected: dict[Any, Any], actual: dict[Any, Any]) -> bool:
        return expected.keys() == actual.keys() and all(
            self.values(value, actual[key]) for key, value in expected.items()
        )

    def fields(self, expected: dict[str, Any], actual: dict[str, Any]) -> bool:
        if self.tolerance.exemptions:
            scratch = set(filter(self.tolerance.is_scratch, expected | actual))
            for value in (actual.get(name) for name in scratch):
                if type(value) is np.ndarray:  # nothing else may share its memory
                    self.arrays[1].append(value[...])
                elif type(value) not in SCALARS:
                    return False
            expected, actual = (
                {name: value for name, value in side.items() if name not in scratch}
                for side in (expected, actual)
            )
        return self.named(expected, actual)

    def numbers(self, expected: NDArray[Any], actual: NDArray[Any]) -> bool:
        if expected.shape != actual.shape:
            return False
        if (alike := expected.dtype == actual.dtype) and expected.tobytes() == actual.tobytes():
            return True
        self.exact = False
        if expected.dtype.kind not in "fc":
            return False
        if alike and expected.dtype.kind == "f" and (bounds := self.bounds.get(expected.itemsize)):
            with np.errstate(all="ignore"):
                if (abs(expected - actual) - bounds.least * abs(expected) <= bounds.absolute).all():
                    return True
        # The judge allows least where a value is an update of an input, so try each as that.
        form, pair = (expected.shape, expected.dtype), Pair("", expected, actual)
        origins: list[Any] = [a for a in self.inputs if (a.shape, a.dtype) == form]
        origins = [*origins, expected] if not expected.ndim else origins or [None]
        found = (compare_pair(pair, self.tolerance, origin) for origin in origins)
        return not any(difference and difference.fails for difference in found)
