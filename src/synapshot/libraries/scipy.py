"""SciPy: sparse arrays, and the special functions."""

import importlib
import io
import sys
from typing import Any

import numpy as np

from synapshot.libraries.adapter import Adapter

SPECIAL = "scipy.special"
SPARSE_PARTS = {
    "csr": ("data", "indices", "indptr"),
    "csc": ("data", "indices", "indptr"),
    "bsr": ("data", "indices", "indptr"),
    "coo": ("data", "row", "col"),
    "dia": ("data", "offsets"),
}


def is_sparse(value: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def rebuild_sparse(name: str, shape: tuple[int, ...], parts: dict[str, Any]) -> Any:
    layout, _, family = name.partition("_")
    if family not in ("array", "matrix") or layout not in (*SPARSE_PARTS, "lil", "dok"):
        raise ValueError(f"unknown sparse type {name}")
    stored = layout if layout in SPARSE_PARTS else "coo"
    data, *index = (parts[part] for part in SPARSE_PARTS[stored])
    make = getattr(importlib.import_module("scipy.sparse"), f"{stored}_{family}")
    matrix = make((data, tuple(index)) if stored == "coo" else (data, *index), shape=shape)
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    return matrix.asformat(layout)


def sparse_parts(value: Any) -> list[tuple[str, Any]]:
    stored = value if value.format in SPARSE_PARTS else value.tocoo()
    return [(part, getattr(stored, part)) for part in SPARSE_PARTS[stored.format]]


def aligned(*matrices: tuple[str, tuple[int, ...], dict[str, Any]]) -> list[Any]:
    """The values of each matrix, at every place where any of them stores one."""
    sides = []
    for name, shape, parts in matrices:
        matrix = rebuild_sparse(name, shape, {k: np.array(v) for k, v in parts.items()}).tocoo()
        matrix.sum_duplicates()
        sides.append((matrix.row.astype(np.int64) * matrix.shape[-1] + matrix.col, matrix.data))
    places = np.unique(np.concatenate([own for own, _ in sides]))
    spread = [np.zeros(len(places), data.dtype) for _, data in sides]
    for values, (own, data) in zip(spread, sides, strict=True):
        values[np.searchsorted(places, own)] = data
    return spread


def special_name(thing: Any) -> str | None:
    name = thing.__name__ if isinstance(thing, np.ufunc) else ""
    return (
        f"{SPECIAL}:{name}"
        if name and getattr(sys.modules.get(SPECIAL), name, 0) is thing
        else None
    )


def special(name: str) -> np.ufunc:
    if not isinstance(found := getattr(importlib.import_module(SPECIAL), name, None), np.ufunc):
        raise KeyError(name)
    return found


def _read(data: bytes) -> dict[str, object] | None:
    if not data.startswith(b"MATLAB 5.0"):
        return None
    found = importlib.import_module("scipy.io").loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: value for name, value in found.items() if not name.startswith("__")}


ADAPTER = Adapter("scipy", optional=("scipy",), read=_read)
