"""The code that a call could reach, as digests that snapshots and ports keep."""

from typing import Any, NamedTuple

from synapshot.provenance.bindings import Pair

_FIELD_TYPES = (list, list, dict, dict, dict, list, list, list, list)


class Fingerprint(NamedTuple):
    """A piece of code is named `file:key`. See `outline` for the keys."""

    paths: list[str]  # the folders that the program imports from
    starts: list[str]  # the unit, and the code that the call was given
    code: dict[str, str]  # a digest of each definition that the starts reach
    constants: dict[str, str]  # and of each name that is only assigned, and what is behind it
    blocks: dict[str, list[str]]  # and of each list of statements in a definition
    bindings: list[Pair]
    kinds: list[Pair]
    loop: list[str]  # for a top-level loop, see `loops.identity`
    needs: list[str]  # those of its variables that the program reads afterwards


def from_json(data: Any) -> Fingerprint | None:
    """None for what is not one."""
    try:
        values = [data[name] for name in Fingerprint._fields]
        if not all(map(isinstance, values, _FIELD_TYPES)):
            return None
        found = Fingerprint(*values)
        return found._replace(
            paths=[*map(str, found.paths)],
            starts=[*map(str, found.starts)],
            bindings=[(str(place), str(code)) for place, code in found.bindings],
            kinds=[(str(place), str(kind)) for place, kind in found.kinds],
        )
    except (TypeError, LookupError, ValueError):
        return None


def merged(fingerprints: list[Fingerprint]) -> list[Fingerprint]:
    """Those that differ only in the kinds of their data become one."""
    found: dict[str, Fingerprint] = {}
    for one in fingerprints:
        earlier = found.get(key := repr(one._replace(kinds=[])), one)
        found[key] = one._replace(kinds=sorted({*earlier.kinds, *one.kinds}))
    return list(found.values())
