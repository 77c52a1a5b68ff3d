import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from values import compare, rebuilt

from synapshot.comparing import text
from synapshot.project.settings import Declared

A = np.array
ODD = A([1, np.nan, np.inf])
LONG = np.arange(2000.0)
RECORD = np.dtype([("x", "f8"), ("n", "i4")])


def masked(values, mask):
    return np.ma.array(values, mask=mask)


@pytest.mark.parametrize(
    ("expected", "actual", "verdict", "says"),
    [
        (ODD, ODD.copy(), "identical", ""),
        (ODD, A([1, 0, np.inf]), "differs", "first at [1]"),
        (ODD, A([1, np.nan, -np.inf]), "differs", "first at [2]"),
        ([1.0, np.nan], [1.0, 0.0], "differs", "[1]"),
        (0.0, -0.0, "close", ""),
        (A([0.0]), A([-0.0]), "close", ""),
        (A([]), A([7.0]), "differs", "shape"),
        ([], [7.0], "differs", "shape"),
        (A(2.0), A([2.0]), "differs", "shape"),
        (np.ones((3, 1)), np.ones(3), "differs", "shape"),
        (A(2.0), np.float64(2), "identical", ""),
        (A(2.0), 2.0, "identical", ""),
        (LONG, np.where(LONG == 1000, 1001, LONG), "differs", "first at [1000]"),
        (1_000_000, 1_000_001, "differs", "1000001"),
        (A([2**62]), A([2**62 + 1]), "differs", ""),
        (10**30, 10**30 + 1, "differs", ""),
        (True, 1, "differs", ""),
        (0.1, float(np.float32(0.1)), "differs", "relative error 1.5e-08"),
        (A([0.5]), A([0.5], "f4"), "differs", "got float32"),
        (A([1e-200, 2e-200]), A([1e-200, 3e-200]), "differs", ""),
        (A([1e200, 2e200]), A([1e200, 2e200 * (1 + 1e-14)]), "close", ""),
        (A([1e3, 1e-13]), A([1e3, 2e-13]), "differs", "first at [1]"),
        (A([-1e9, 2], "f4"), A([-1e9, 0], "f4"), "differs", "first at [1]"),
        (masked([1.0, 2], [0, 1]), masked([1.0, 9], [0, 1]), "identical", ""),
        (masked([1.0, 2], [0, 1]), masked([1.0, 2], [0, 0]), "differs", "mask"),
        (masked([1.0, 2], [0, 1]), A([1.0, 2]), "differs", ""),
        (A([(np.nan, 1)], RECORD), A([(np.nan, 1)], RECORD), "identical", ""),
        (A([(np.nan, 1)], RECORD), A([(np.nan, 2)], RECORD), "differs", "'n'"),
        (A([1 + 2j]), A([1 - 2j]), "differs", ""),
        (A([complex(np.nan, 1)]), A([complex(np.nan, 2)]), "differs", ""),
        ((LONG, LONG), (LONG,), "differs", ""),
        ((LONG, LONG), LONG, "differs", ""),
        (LONG, None, "differs", "None"),
        ({"a": 1}, {"b": 1}, "differs", "missing"),
    ],
)
def test_verdicts(expected, actual, verdict, says):
    found, text = compare(expected, actual)
    assert found == verdict
    assert says in text


def test_storage_keeps_the_sign_of_zero():
    assert np.signbit([rebuilt(-0.0), rebuilt(A([-0.0]))[0], rebuilt(np.float32(-0.0))]).all()


def test_a_declared_precision_allows_float32_and_no_more():
    single = Declared("test", precision="float32")
    assert compare(A([0.1]), A([0.1], "f4"), single)[0] == "close"
    assert compare(A([0.1]), A([0.1], "f2"), single)[0] == "differs"
    assert compare(A([0.1]), A([0.1001], "f4"), single)[0] == "differs"
    assert compare(A([1]), A([2]), Declared("test", atol=5))[0] == "differs"


def test_a_declared_rms_is_a_bound():
    assert compare(np.zeros(4), A([0.02, 0, 0, 0]), Declared("test", rms=0.011))[0] == "close"
    assert compare(np.zeros(4), A([0.03, 0, 0, 0]), Declared("test", rms=0.011))[0] == "differs"
    assert compare(np.zeros(4), A([np.nan, 0, 0, 0]), Declared("test", rms=1))[0] == "differs"


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_sparse_arrays(layout):
    sparse = pytest.importorskip("scipy.sparse")
    dense = A([[0, 1.5], [np.nan, 0]])
    matrix = sparse.csr_array(dense).asformat(layout)
    assert rebuilt(matrix).format == layout
    assert compare(matrix, rebuilt(matrix))[0] == "identical"
    for other in (dense * 2, dense.T, dense + np.eye(2)):
        assert compare(matrix, sparse.csr_array(other).asformat(layout))[0] == "differs"


floats = arrays.arrays(
    "f8", st.integers(1, 30), elements=st.floats(-1e100, 1e100, allow_subnormal=False)
)


@given(floats)
def test_one_rounding_error_is_never_a_difference(values):
    assert compare(values, values * (1 + 2**-52))[0] in ("identical", "close")


@given(floats, st.data())
def test_one_wrong_value_is_always_found(values, data):
    wrong, index = values.copy(), data.draw(st.integers(0, len(values) - 1))
    assume(abs(values[index]) > 1e-200)
    wrong[index] *= 1 + 1e-8
    verdict, text = compare(values, wrong)
    assert verdict == "differs"
    assert f"first at [{index}]" in text


@pytest.mark.parametrize(
    ("token", "last_place"),
    [
        ("1234e2cb-83c0-4653-bee1-aea64014b4d7", 0.0),
        ("12345e67-8301-4653-1111-111164014141", 0.0),
        ("12 Feb 2026", 0.0),
        ("1e" + "9" * 5000, 0.0),
        ("12", 0.0),
        ("-1.25", 0.01),
        ("1.5e3", 100.0),
    ],
    ids=lambda value: str(value)[:20],
)
def test_only_a_decimal_has_a_last_place(token, last_place):
    assert text.last_places(text.lines_of(f"id {token}"))[0].tolist() == [last_place]
