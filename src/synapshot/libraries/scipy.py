"""SciPy: sparse arrays, and the special functions."""

import importlib
import sys
from typing import Any

import numpy as np

from synapshot.libraries.adapter import Adapter

ADAPTER = Adapter("scipy", optional=("scipy",))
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
