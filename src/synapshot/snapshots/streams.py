"""The state of random generators, as JSON."""

import random
from typing import Any

import numpy as np

GLOBAL: dict[str, Any] = {
    "numpy.random": np.random.mtrand._rand,
    "random": random.random.__self__,  # type: ignore[attr-defined]
}
BIT_GENERATORS = {
    name: getattr(np.random, name) for name in ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
}
KINDS: dict[type, str] = {
    np.random.Generator: "Generator",
    np.random.RandomState: "RandomState",
    random.Random: "Random",
    **dict.fromkeys(BIT_GENERATORS.values(), "BitGenerator"),
}


def raw_state(generator: Any) -> Any:
    """Quick to take, and accepted by `set_state`, but not JSON."""
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return getattr(generator, "bit_generator", generator).state


def state(generator: Any) -> Any:
    return _plain(raw_state(generator))


def set_state(generator: Any, saved: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate((saved[0], tuple(saved[1]), saved[2]))
        return
    # NumPy uses these as indices without checking them.
    if not 0 <= saved["state"].get("pos", 0) <= 624 or not 0 <= saved.get("buffer_pos", 0) <= 4:
        raise ValueError("impossible position in a random stream")
    if isinstance(generator, np.random.RandomState):
        generator.set_state(saved)
    else:
        getattr(generator, "bit_generator", generator).state = saved


def rebuild(kind: str, saved: Any) -> Any:
    generator: Any = random.Random()
    if kind != "Random":
        generator = BIT_GENERATORS[saved["bit_generator"]]()
        if kind != "BitGenerator":
            wrappers = {"Generator": np.random.Generator, "RandomState": np.random.RandomState}
            generator = wrappers[kind](generator)
    set_state(generator, saved)
    return generator


def global_states() -> dict[str, Any]:
    return {name: state(generator) for name, generator in GLOBAL.items()}


def set_global_states(states: dict[str, Any]) -> None:
    for name, saved in states.items():
        set_state(GLOBAL[name], saved)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [list(item) if isinstance(item, tuple) else item for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
