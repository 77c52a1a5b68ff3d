"""NumPy."""

import contextlib
import io
import os
import random
import secrets
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from synapshot.libraries.adapter import (
    Adapter,
    Advice,
    Frames,
    Generators,
    Modes,
    Salt,
    fields_of,
    names,
    seeded_through,
)

_BITS = {n: getattr(np.random, n) for n in ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")}
_WRAPPERS = {"Generator": np.random.Generator, "RandomState": np.random.RandomState}
_TWISTER_BYTES = 625 * 4
_DEFAULTS: dict[str, Any] = {"errors": np.geterr(), "printing": np.get_printoptions()}
_FUNCTIONS = "sum mean std var min max argmin argmax median dot clip zeros_like ones_like"


def host_bytes(*values: Any) -> int:
    return sum(value.nbytes for value in values if isinstance(value, np.ndarray | np.generic))


def cpu_features() -> list[str]:
    """The instructions that NumPy uses here."""
    features = sys.modules["numpy._core._multiarray_umath"].__cpu_features__
    return sorted(name for name, present in features.items() if present)


def nameable() -> dict[str, object]:
    """The objects of NumPy that a snapshot may name."""
    table: dict[str, object] = {"numpy": np, "numpy.random": np.random}
    table |= {"numpy.ma:masked": np.ma.masked, "numpy.linalg:norm": np.linalg.norm}
    table |= {f"numpy:{name}": getattr(np, name) for name in _FUNCTIONS.split()}
    for name, thing in vars(np).items():
        if isinstance(thing, np.ufunc) or (
            isinstance(thing, type) and issubclass(thing, np.number | np.bool_)
        ):
            table[f"numpy:{name}"] = thing
    return table


def _get_state(generator: Any) -> Any:
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return getattr(generator, "bit_generator", generator).state


def _memory(generator: Any) -> list[tuple[int, int]]:
    """The words of the twister, and the wrapper's own fields, which hold a spare normal deviate."""
    if type(bits := getattr(generator, "_bit_generator", None)) is not np.random.MT19937:
        return []
    return [fields_of(generator), (bits.ctypes.state_address, _TWISTER_BYTES)]


def _set_state(generator: Any, saved: Any) -> None:
    # NumPy uses these as indices without checking them.
    if not 0 <= saved["state"].get("pos", 0) <= 624 or not 0 <= saved.get("buffer_pos", 0) <= 4:
        raise ValueError("impossible position in a random stream")
    if isinstance(generator, np.random.RandomState):
        generator.set_state(saved)
    else:
        getattr(generator, "bit_generator", generator).state = saved


def _blank(kind: str, saved: Any) -> object:
    bits = _BITS[saved["bit_generator"]]()
    return bits if kind == "BitGenerator" else _WRAPPERS[kind](bits)


def _reseed(generator: Any, seed: int) -> None:
    bits = getattr(generator, "_bit_generator", generator)
    if isinstance(generator, np.random.RandomState):
        generator.set_state(type(bits)(seed).state)  # which drops a spare normal deviate
    else:
        bits.state = type(bits)(seed).state


@contextlib.contextmanager
def _salted(salt: Salt) -> Iterator[None]:
    """Every `Generator` and `SeedSequence` reads its seed through the first of these."""
    with (
        seeded_through(salt, np.random.bit_generator, "_coerce_to_uint32_array"),
        seeded_through(salt, np.random, "seed"),
        seeded_through(salt, np.random, "RandomState"),
    ):
        yield


def _seed(entropy: int) -> None:
    np.random.seed(entropy)
    source, process = random.Random(entropy), os.getpid()

    def randbits(count: int) -> int:
        """Forked workers must not all draw the same."""
        return source.getrandbits(count) if os.getpid() == process else secrets.randbits(count)

    vars(np.random.bit_generator)["randbits"] = randbits


def _modes() -> dict[str, Any]:
    now = {"errors": np.geterr(), "printing": dict(np.get_printoptions())}
    plain = int | str | bool
    changed = {
        kind: {k: v for k, v in own.items() if v != _DEFAULTS[kind][k] and isinstance(v, plain)}
        for kind, own in now.items()
    }
    return {kind: own for kind, own in changed.items() if own}


@contextlib.contextmanager
def _entered(errors: Any = None, printing: Any = None) -> Iterator[None]:
    with np.errstate(**errors or {}), np.printoptions(**printing or {}):
        yield


def _read(data: bytes) -> object:
    """Several arrays may have been saved to one open file."""
    stream, found = io.BytesIO(data), []
    while data.startswith(b"\x93NUMPY", start := stream.tell()):
        try:
            found.append(np.lib.format.read_array(stream, allow_pickle=False))
        except ValueError:  # Python objects: the pickle that follows the header
            return data[data.index(b"\n", start + 10) + 1 :]
    if not found or stream.tell() < len(data):
        return None
    return found[0] if len(found) == 1 else dict(enumerate(found))


ADAPTER = Adapter(
    "numpy",
    compiled=True,
    frames=Frames(casting=names("astype tolist asarray array ascontiguousarray asfortranarray")),
    generators=lambda: Generators(
        kinds={kind: name for name, kind in _WRAPPERS.items()}
        | dict.fromkeys(_BITS.values(), "BitGenerator"),
        shared={"numpy.random": np.random.mtrand._rand},
        get_state=_get_state,
        set_state=_set_state,
        blank=_blank,
        reseed=_reseed,
        memory=_memory,
    ),
    seed=_seed,
    salted=_salted,
    modes=Modes(_modes, _entered),
    computing=r"numpy(\.(linalg|fft|ma|polynomial|_core\.multiarray)\b.*)?",
    advice=Advice(draws=rb"default_rng\(|RandomState\(", stream="the port makes another generator"),
    read=_read,
)
