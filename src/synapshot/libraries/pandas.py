"""pandas, by values and labels. How it keeps them differs from one version to the next."""

import importlib
import sys
from typing import Any

import numpy as np

from synapshot.libraries.adapter import Adapter, Codec, of_type, package_of


def _pandas() -> Any:
    return importlib.import_module("pandas")


def _values(column: Any) -> Any:
    return column.to_numpy(copy=True) if isinstance(column.dtype, np.dtype) else column.array


def _is_a(kind: str, value: Any) -> bool:
    pandas = sys.modules["pandas"]
    found = getattr(pandas, kind, None) or getattr(pandas.api.extensions, kind)
    return package_of(value) == "pandas" and isinstance(value, found)


def _frame_parts(frame: Any) -> dict[str, Any]:
    labels = frame.columns.tolist()
    named = all(type(label) in (str, int) for label in labels) and frame.columns.is_unique
    columns = [_values(column) for _, column in frame.items()]
    data = dict(zip(labels, columns, strict=True)) if named else dict(enumerate(columns))
    return {"values": data, "columns": frame.columns, "index": frame.index, "attrs": frame.attrs}


def _frame(values: dict[Any, Any], columns: Any, index: Any, attrs: dict[Any, Any]) -> Any:
    data = {n: _series(column, None, None) for n, column in enumerate(values.values())}
    frame = _pandas().DataFrame(data, index=range(len(index)))
    frame.index, frame.columns, frame.attrs = index, columns, attrs
    return frame


def _series(values: Any, index: Any, name: Any) -> Any:
    return _pandas().Series(values, index=index, name=name, dtype=values.dtype)


def _index_parts(index: Any) -> dict[str, Any]:
    parts = {
        "values": _values(index),
        "name": index.name,
        "_every": getattr(index, "freqstr", None),
    }
    is_range = type(index).__name__ == "RangeIndex"
    return parts | {"_range": range(index.start, index.stop, index.step) if is_range else None}


def _index(values: Any, name: Any, _every: str | None, _range: range | None) -> Any:
    if _range is not None:
        return _pandas().RangeIndex.from_range(_range, name=name)
    index = _pandas().Index(values, values.dtype, name=name, tupleize_cols=False)
    return type(index)(index, freq=_every) if _every else index


def _array_parts(array: Any) -> dict[str, Any]:
    missing, dtype = np.asarray(array.isna()), getattr(array.dtype, "numpy_dtype", np.dtype(object))
    if zone := getattr(array.dtype, "tz", None):
        return {"values": np.asarray(array.tz_convert(None)), "dtype": str(zone), "missing": None}
    values = np.zeros(len(array), dtype)
    values[~missing] = array[~missing].to_numpy(dtype)
    return {"values": values, "dtype": str(array.dtype), "missing": missing}


def _array(values: Any, dtype: str, missing: Any) -> Any:
    if missing is None:
        return _pandas().array(values).tz_localize("UTC").tz_convert(dtype)
    return _pandas().array(np.where(missing, None, values.astype(object)), dtype)


def _scalar(name: str, **parts: Any) -> Codec:
    """`parts` gives each argument of its constructor, from the value."""
    return Codec(
        of_type(f"pandas.{name}"),
        lambda value: {part: take(value) for part, take in parts.items()},
        lambda **given: getattr(_pandas(), name)(**{part: given[part] for part in parts}),
    )


_CODECS = {
    "DataFrame": Codec(of_type("pandas.DataFrame"), _frame_parts, _frame),
    "Series": Codec(
        of_type("pandas.Series"),
        lambda series: {"values": _values(series), "index": series.index, "name": series.name},
        _series,
    ),
    "MultiIndex": Codec(
        of_type("pandas.MultiIndex"),
        lambda index: {"levels": [index.get_level_values(n) for n in range(index.nlevels)]},
        lambda levels: _pandas().MultiIndex.from_arrays(levels),
    ),
    "Index": Codec(lambda value: _is_a("Index", value), _index_parts, _index),
    "Categorical": Codec(
        of_type("pandas.Categorical"),
        lambda c: {"codes": c.codes.copy(), "categories": c.categories, "ordered": c.ordered},
        lambda **parts: _pandas().Categorical.from_codes(**parts),
    ),
    "array": Codec(lambda value: _is_a("ExtensionArray", value), _array_parts, _array),
    "Timestamp": _scalar("Timestamp", ts_input=lambda time: time.isoformat()),
    "Timedelta": _scalar("Timedelta", value=lambda span: span.to_timedelta64()),
    "Period": _scalar("Period", ordinal=lambda p: p.ordinal, freq=lambda p: p.freqstr),
    "Interval": _scalar(
        "Interval", left=lambda i: i.left, right=lambda i: i.right, closed=lambda i: i.closed
    ),
    "NA": Codec(of_type("pandas.NAType"), lambda _: {}, lambda: _pandas().NA),
    "NaT": Codec(of_type("pandas.NaTType"), lambda _: {}, lambda: _pandas().NaT),
}
ADAPTER = Adapter(
    "pandas", compiled=True, codecs={f"pandas.{name}": codec for name, codec in _CODECS.items()}
)
