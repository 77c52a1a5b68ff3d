"""Python's iterators, by what they have still to give. Taking one apart does not advance it."""

import contextlib
import functools
import gc
import itertools
import warnings
from typing import Any

from synapshot.libraries.adapter import Adapter, Codec

_TOOLS = """accumulate chain combinations compress count cycle dropwhile filterfalse islice
permutations product repeat starmap takewhile zip_longest"""
_MADE_BY_TYPE: list[Any] = [zip, map, filter, enumerate]
_MADE_BY_TYPE += [getattr(itertools, name) for name in _TOOLS.split()]
_VIEWS: dict[type, str] = {type(getattr({}, name)()): name for name in ("keys", "values", "items")}


def _reduced(value: Any) -> tuple[Any, ...]:
    with contextlib.suppress(TypeError), warnings.catch_warnings(action="ignore"):
        return tuple(value.__reduce__())
    return (None,)  # `itertools` tells nothing from Python 3.14 on


def _is_over_a_sequence(value: Any) -> bool:
    built_in = type(value).__module__ in ("builtins", "collections", "_collections")
    if not (built_in and hasattr(type(value), "__next__")):
        return False
    return _reduced(value)[0] in (iter, reversed) and hasattr(_reduced(value)[1][0], "__len__")


def _rest(value: Any) -> dict[str, Any]:
    parts: tuple[Any, ...] = (*_reduced(value), None)
    make, (source, *_), index = parts[:3]
    if type(source).__name__ not in ("ndarray", "range", "str", "bytes"):
        source = tuple(source)
    rest = source[index or 0 :] if make is iter else source[index::-1][: (index or 0) + 1]
    return {"rest": rest if len(rest) else ()}


def _parts(value: Any) -> dict[str, Any]:
    _, sources, *state = _reduced(value)
    return {"sources": sources, "state": state[0] if state else None}


def _remade(kind: Any, sources: tuple[Any, ...], state: Any) -> Any:
    made = kind(*sources)
    if state is not None:
        with warnings.catch_warnings(action="ignore"):
            made.__setstate__(state)
    if (kind is itertools.chain and state is None) or (
        kind is itertools.islice and not sources[2:]
    ):
        next(made, None)  # it had ended, and let go of its source
    return made


def _is_whole(kind: type, value: Any) -> bool:
    return type(value) is kind and _reduced(value)[0] is kind


ADAPTER = Adapter(
    "itertools",
    codecs={
        **{
            kind.__name__: Codec(
                functools.partial(_is_whole, kind), _parts, functools.partial(_remade, kind)
            )
            for kind in _MADE_BY_TYPE
        },
        "iterator": Codec(_is_over_a_sequence, _rest, lambda rest: iter(rest)),
        "view of a dict": Codec(
            lambda value: type(value) in _VIEWS,
            lambda view: {"mapping": gc.get_referents(view)[0], "of": _VIEWS[type(view)]},
            lambda mapping, of: {name: getattr(dict, name) for name in _VIEWS.values()}[of](
                mapping
            ),
        ),
    },
)
