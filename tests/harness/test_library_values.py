"""Iterators, views and libraries' objects through a snapshot file."""

import datetime
import io
import itertools
import sys
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import interpolate, stats
from values import NAMES, NOWHERE, as_bytes, compare, rebuilt

from synapshot.errors import Unstorable, UsageError
from synapshot.snapshots import file
from synapshot.snapshots.thaw import thaw

ITERATORS = {
    "zip": lambda: zip([1.0, 2.0, 3.0], np.arange(3.0), "abc", strict=True),
    "map": lambda: map(np.tanh, range(4)),
    "filter": lambda: filter(None, (1, 0, 2, 3)),
    "enumerate": lambda: enumerate({"a": 1, "b": 2, "c": 3}.items(), 5),
    "reversed": lambda: reversed([1, 2, 3]),
    "cycle": lambda: itertools.islice(itertools.cycle([1, 2]), 7),
    "product": lambda: itertools.product([1, 2], "ab"),
    "chain": lambda: itertools.chain([1], (2, 3)),
}


@pytest.mark.parametrize("taken", [0, 1, 3, 9])
@pytest.mark.parametrize("kind", ITERATORS)
def test_an_iterator_goes_on_where_it_was(kind, taken):
    list(itertools.islice(live := ITERATORS[kind](), taken))
    again = rebuilt(live)
    if sys.version_info >= (3, 14) and type(live).__module__ == "itertools":
        with pytest.raises(Unstorable, match="itertools"):  # they no longer tell their position
            next(again)
        return
    assert compare(live, again)[0] == "identical"
    assert list(again) == list(live) == list(ITERATORS[kind]())[taken:]
    assert compare(ITERATORS[kind](), live)[0] == "differs"


@given(st.integers(1, 7), st.booleans(), st.booleans())
def test_windows_and_broadcasts_take_their_real_size(hop, backwards, broadcast):
    trace = np.random.default_rng(0).random(3000)[:: -1 if backwards else 1]
    view = (
        np.broadcast_to(trace, (500, 3000)) if broadcast else sliding_window_view(trace, 500)[::hop]
    )
    assert len(as_bytes([view, trace])) < 3 * trace.nbytes
    again, base = rebuilt([view, trace])
    assert again.strides == view.strides and np.array_equal(again, view)
    base[1] += 1
    assert again[0, 1] == base[1]
    assert compare(view, again)[0] == "differs" and compare(view, view.copy())[0] == "identical"


def test_a_long_list_of_numbers_keeps_its_types():
    trace = [0, *np.linspace(0, 1, 300_000), *[0.5] * 300_000]
    again = rebuilt(trace)
    assert again == trace and [*map(type, again)] == [*map(type, trace)]
    assert compare(trace, [0, *map(float, trace[1:])])[0] == "identical"
    assert "first at [600000]" in compare(trace, [*trace[:-1], 0.6])[1]
    assert compare([1] * 2000, [1.0] * 2000)[0] == "differs"


def table(last=3.0):
    columns = {
        "rate": [1.0, np.nan, last],
        "cell": ["a", None, "c"],
        "kind": pd.Categorical(["e", "i", "e"]),
        "count": pd.array([1, None, 3], "Int64"),
        "when": pd.date_range("2020-01-01", periods=3, tz="UTC"),
        "bin": pd.cut([1, 2, 3], 2),
        "any": [(1,), datetime.date(2020, 1, 1), pd.NA],
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame,
        lambda frame: frame.set_index(["kind", "count"]),
        lambda frame: frame.set_index("when").rate,
        lambda frame: frame[["rate", "rate"]].T,
    ],
)
def test_pandas(shape):
    again = rebuilt(shape(table()))
    assert again.equals(shape(table())) and type(again.index) is type(shape(table()).index)
    assert compare(shape(table()), again)[0] == "identical"
    assert compare(shape(table()), shape(table(3.1)))[0] == "differs"


def test_a_graph_is_the_same_whatever_views_it_has_cached():
    graph, used = nx.path_graph(4, nx.DiGraph), nx.path_graph(4, nx.DiGraph)
    nx.shortest_path(used, 0), used.edges, used.degree
    assert compare(used, graph)[0] == "identical"
    (again := rebuilt(used)).add_edge(3, 0, weight=2.0)
    assert nx.is_strongly_connected(again) and compare(graph, again)[0] == "differs"


X = np.linspace(0, 1, 9)
CALLABLES = {
    "interp1d": lambda: interpolate.interp1d(X, X**2),
    "cubic": lambda: interpolate.interp1d(X, X**2, "cubic"),
    "CubicSpline": lambda: interpolate.CubicSpline(X, X**2),
    "Pchip": lambda: interpolate.PchipInterpolator(X, X**2),
    "UnivariateSpline": lambda: interpolate.UnivariateSpline(X, X**2),
    "grid": lambda: interpolate.RegularGridInterpolator([X], X**2),
    "norm": lambda: stats.norm(1, scale=2).pdf,
    "poisson": lambda: stats.poisson(3).cdf,
    "multivariate": lambda: stats.multivariate_normal([0], [[2]]).pdf,
    "kde": lambda: stats.gaussian_kde(X),
    "poly1d": lambda: np.poly1d([1, 2]),
    "vectorize": lambda: np.vectorize(abs),
    "function": lambda: np.cumsum,
}


@pytest.mark.parametrize("kind", CALLABLES)
def test_scipys_objects_still_work(kind):
    assert np.array_equal(rebuilt(CALLABLES[kind]())([0.3]), CALLABLES[kind]()([0.3]))


@pytest.mark.parametrize(
    ("value", "old", "new"),
    [
        (np.cumsum, b"numpy:cumsum", b"os:system"),
        (np.cumsum, b"numpy:cumsum", b"numpy:load"),
        (np.cumsum, b"numpy:cumsum", b"numpy.testing:runstring"),
        (np.poly1d([1]), b"numpy:poly1d", b"subprocess:Popen"),
        (np.poly1d([1]), b"numpy:poly1d", b"snakeviz.cli:SVArgumentParser"),
        (np.poly1d([1]), b"numpy:poly1d", b"numpy.f2py.__main__:main"),
    ],
)
def test_a_snapshot_cannot_name_what_it_likes(tmp_path, value, old, new):
    with (
        zipfile.ZipFile(io.BytesIO(as_bytes(value))) as good,
        zipfile.ZipFile(tmp_path / "s", "w") as forged,
    ):
        assert old in good.read("snapshot.json")
        for name in good.namelist():
            forged.writestr(name, good.read(name).replace(old, new))
    with pytest.raises(UsageError, match="cannot rebuild"):
        thaw(file.read(tmp_path / "s", NOWHERE).outcome.after, NAMES)
