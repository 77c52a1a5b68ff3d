"""SciPy: sparse arrays, distributions and the special functions."""

import importlib
import io
import sys
from typing import Any

import numpy as np

from synapshot.libraries.adapter import Adapter, Codec, of_type, package_of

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


def special(name: str) -> np.ufunc | None:
    found = getattr(importlib.import_module(SPECIAL), name, None)
    return found if isinstance(found, np.ufunc) else None


def _read(data: bytes) -> dict[str, object] | None:
    if not data.startswith(b"MATLAB 5.0"):
        return None
    found = importlib.import_module("scipy.io").loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _is_family(value: Any) -> bool:
    """As `scipy.stats.norm`, whose attributes hold code that was made at run time."""
    if package_of(value) != "scipy" or not hasattr(type(value), "freeze"):
        return False
    return type(getattr(sys.modules.get("scipy.stats"), value.name, None)) is type(value)


def _family(name: str) -> Any:
    if not _is_family(found := getattr(importlib.import_module("scipy.stats"), name)):
        raise ValueError(f"`{name}` is not a distribution")
    return found


def _distribution(family: Any, args: tuple[Any, ...], kwds: dict[str, Any], generator: Any) -> Any:
    if not _is_family(family):
        raise ValueError("a distribution has no family")
    (made := family.freeze(*args, **kwds)).random_state = generator
    return made


def _sample(xk: Any, pk: Any, generator: Any) -> Any:
    return importlib.import_module("scipy.stats").rv_discrete(values=(xk, pk), seed=generator)


_is_frozen = of_type("scipy.rv_continuous_frozen", "scipy.rv_discrete_frozen")
ADAPTER = Adapter(
    "scipy",
    optional=("scipy",),
    compiled=True,
    read=_read,
    computing=r"scipy\.(special|stats|interpolate|signal|linalg|integrate|optimize|ndimage|spatial"
    r"|fft|sparse|_(lib|external)\.array_api_compat\.(numpy|common))\b.*",
    codecs={
        "scipy.family": Codec(_is_family, lambda family: {"name": family.name}, _family),
        "scipy.distribution": Codec(
            lambda value: _is_frozen(value) and _is_family(value.dist),
            lambda d: {
                "family": d.dist,
                "args": d.args,
                "kwds": d.kwds,
                "generator": d.random_state,
            },
            _distribution,
        ),
        "scipy.sample": Codec(
            of_type("scipy.rv_sample"),
            lambda d: {"xk": d.xk, "pk": d.pk, "generator": d.random_state},
            _sample,
        ),
    },
)
