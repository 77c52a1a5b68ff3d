import contextlib
import io
import json
import random
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from sandbox import ROOT
from values import NAMES, NOWHERE, as_bytes, compare, rebuilt

from synapshot.errors import Stale, Unstorable, UsageError
from synapshot.snapshots import file, store
from synapshot.snapshots.thaw import thaw

any_array = arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0))
leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary()
nested = st.recursive(
    leaves | st.complex_numbers() | any_array,
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.tuples(inner, inner)
        | st.dictionaries(st.text() | st.integers(), inner, max_size=3)
    ),
    max_leaves=8,
)


@given(nested)
def test_any_value_comes_back_with_the_same_bytes(value):
    again = rebuilt(value)
    assert compare(value, again)[0] == "identical"
    assert as_bytes(again) == as_bytes(value)


@given(arrays.arrays(arrays.floating_dtypes(), (4, 6)), arrays.basic_indices((4, 6)), st.booleans())
def test_any_view_keeps_its_layout(base, index, writeable):
    view = np.asarray(base[index])
    view.flags.writeable = writeable
    again = rebuilt(view)
    assert (again.dtype, again.flags.writeable) == (view.dtype, writeable)
    assert again.tobytes() == view.tobytes()
    assert again.strides == view.strides or view.flags.c_contiguous


def test_aliases_and_cycles_survive():
    shared = np.zeros(3)
    cycle = [shared, shared, shared[::-1]]
    cycle.append(cycle)
    a, b, backwards, itself = again = rebuilt(cycle)
    a[0] = 5
    assert (b is a, backwards[2], itself is again) == (True, 5, True)


def test_limits_refuse_by_name():
    deep = []
    for _ in range(250):
        deep = [deep]
    for value, says in [
        (deep, "nested over 200"),
        ([None] * 600_000, "500,000 Python values"),
        (np.empty(2**26), "256 MiB"),
    ]:
        with pytest.raises(Unstorable, match=says):
            as_bytes(value)


def rewritten(data, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return out.getvalue()


GOOD = as_bytes(np.arange(10.0))


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (GOOD[:-30], "cut short"),
        (b"", "cut short"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n", "git lfs pull"),
        (rewritten(GOOD, lambda _, d: d.replace(b'"format":2', b'"format":9')), "version 9"),
        (
            rewritten(
                GOOD, lambda _, d: d.replace(b"(10,), }" + b" " * 11, b"(9999999999999,), }")
            ),
            "claims",
        ),
        (rewritten(GOOD, lambda _, d: d.replace(b"'<f8'", b"'|O8'")), "damaged"),
    ],
    ids=["truncated", "empty", "lfs", "newer", "huge", "pickle"],
)
def test_a_bad_file_is_named(tmp_path, data, says):
    (path := tmp_path / "bad.snapshot").write_bytes(data)
    with pytest.raises(UsageError, match=says) as refusal:
        file.read(path, NOWHERE)
    assert "bad.snapshot" in str(refusal.value)


@pytest.mark.parametrize("kind", ["code", "object", "library", "enum"])
def test_a_snapshot_cannot_name_code_outside_the_project(tmp_path, kind):
    def plant(name, data):
        if name != "snapshot.json":
            return data
        header = json.loads(data)
        header["outcome"]["after"]["nodes"][0] = {"type": kind, "name": "pathlib:Path"}
        return json.dumps(header)

    (path := tmp_path / "x.snapshot").write_bytes(rewritten(GOOD, plant))
    with pytest.raises((Stale, UsageError)):
        thaw(file.read(path, NOWHERE).outcome.after, NAMES)


def mutate_json(value, rng):
    if isinstance(value, dict | list) and value and rng.random() < 0.85:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = mutate_json(value[key], rng)
        return value
    return rng.choice([None, -1, 10**12, "x", [], {}, {"ref": 10**6}, {"ref": 0}, 1.5, [[]]])


def test_damaged_copies_of_our_snapshots_are_read_or_refused(tmp_path):
    rng, path, refused = random.Random(0), tmp_path / "x.snapshot", 0
    small = [p for p in store.files(ROOT / "characterization") if p.stat().st_size < 40_000]

    def damage(name, data):
        if name == "snapshot.json":
            return json.dumps(mutate_json(json.loads(data), rng))
        at = rng.randrange(100)
        return data[:at] + rng.randbytes(1) + data[at + 1 :] if rng.random() < 0.05 else data

    for trial in range(600):
        data = bytearray(rng.choice(small).read_bytes())
        if trial % 2:
            data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        path.write_bytes(data if trial % 2 else rewritten(data, damage))
        try:
            snapshot = file.read(path, NOWHERE)
            with contextlib.suppress(Stale):
                thaw(snapshot.before, NAMES)
        except UsageError:
            refused += 1
    assert refused > 300


def test_reading_many_snapshots_takes_no_more_memory_than_reading_few(tmp_path):
    (path := tmp_path / "x.snapshot").write_bytes(as_bytes(np.arange(1e5)))
    peaks = []
    for count in (5, 50):
        tracemalloc.start()
        for _ in range(count):
            thaw(file.read(path, NOWHERE).outcome.after, NAMES)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_file_names_are_short_distinct_and_legal():
    names = ["m:W", "m:w", "m:" + "x" * 300, "m:" + "x" * 301, "m:é", "m:è", 'a/b:<c>"', "m:con"]
    slugs = [store.slug(name) for name in names]
    assert len({slug.lower() for slug in slugs}) == len(names)
    assert all(len(s) < 50 and s.replace("-", "").replace("_", "").isalnum() for s in slugs)
    assert all(slug.isascii() for slug in slugs)
