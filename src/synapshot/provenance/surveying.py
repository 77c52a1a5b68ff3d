"""Taking a fingerprint from today's source, and saying how an earlier one differs from it."""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

from synapshot.project import loops
from synapshot.provenance.bindings import Search, Wanted
from synapshot.provenance.fingerprint import Fingerprint
from synapshot.provenance.outline import STAR
from synapshot.provenance.reach import Key, Reach, Sources


class Survey:
    """Of one unit, as its source stands."""

    def __init__(self, sources: Sources, unit: str, file: str) -> None:
        self.sources, self.file, self.name = sources, file, unit.partition(":")[2]
        self.outline = sources.outline(file)
        name = self.name
        if self.outline and name not in self.outline.entries:
            name = re.sub(r"_v\d+_*(?=\.|$)", "", name)  # a definition that a later one replaces
        self.own_starts = {f"{file}:{name}", f"{file}:{name.rpartition('.')[0] or name}"}
        self._reaches: dict[tuple[object, ...], Reach] = {}

    def reach(
        self, paths: Iterable[str], starts: Iterable[str], through_constants: bool = False
    ) -> Reach:
        key = tuple(paths), tuple(sorted(starts)), through_constants
        if key not in self._reaches:
            self._reaches[key] = Reach(self.sources, key[0], map(_split, key[1]), through_constants)
        return self._reaches[key]

    def of_call(
        self,
        paths: list[str],
        search_for: Callable[[Wanted], Search],
        args: Iterable[Any],
        kwargs: Mapping[str, Any],
    ) -> tuple[Fingerprint, Search]:
        """Code that the call is given may use more globals, which may hold more code."""
        starts = set(self.own_starts)
        while True:
            search = search_for(wanted_by(self.reach(paths, starts)))
            search.run(args, kwargs, thorough=True)
            met = {code.partition(" with its own ")[0] for _, code in search.code if ":" in code}
            if met <= starts:
                break
            starts |= met
        found = self.of_source(paths, starts)
        return found._replace(bindings=sorted(search.code), kinds=sorted(search.kinds)), search

    def of_source(self, paths: list[str], starts: Iterable[str]) -> Fingerprint:
        reach, identity, needs = self.reach(paths, starts), [], []
        if self.outline and (found := self.outline.loops.get(self.name)):
            loop = loops.describe(self.outline.tree, found)
            identity = list(loops.identity(found.node))
            needs = [name for name in loop.results if name not in loop.temporaries]
        code = {":".join(key): reach.code[key] for key in sorted(reach.code)}
        blocks = {name: [digest for digest, _ in one.blocks] for name, one in code.items()}
        return Fingerprint(
            paths=paths,
            starts=sorted(starts),
            code={name: entry.digest for name, entry in code.items()},
            constants=self.constants(paths, starts),
            blocks={name: own for name, own in blocks.items() if own},
            bindings=[],
            kinds=[],
            loop=identity,
            needs=needs,
        )

    def constants(
        self, paths: list[str], starts: Iterable[str], given: Container[str] = ()
    ) -> dict[str, str]:
        """Digests of those that the code uses, and of all that they are computed from."""
        reach = self.reach(paths, starts)
        used = (name for name in map(":".join, reach.constants) if name not in given)
        behind = self.reach(paths, used, through_constants=True)
        entries = behind.code | behind.constants
        return {":".join(key): entries[key].digest for key in sorted(entries.keys() - reach.code)}

    def change_since(
        self, old: Fingerprint, with_constants: bool, given: Container[str] = ()
    ) -> str:
        """In words, or nothing. A draft reads constants as it runs, so they may change.

        So may those that the port is `given` as arguments.
        """
        new = self.of_source(old.paths, old.starts)
        before, now = dict(old.code), dict(new.code)
        if with_constants:
            now |= self.constants(old.paths, old.starts, given)
            used = {*now, *map(":".join, self.reach(old.paths, old.starts).variables)}
            kept = (name for name in old.constants if name in used and name not in given)
            before |= {name: old.constants[name] for name in kept}
        edited = [name for name in before if name in now and before[name] != now[name]]
        lost = [name for name in before if name not in now]
        added = [name for name in now if name not in before]
        if names := edited or lost or added:
            more = f", and so {'have' if names[2:] else 'has'} {len(names) - 1} more"
            return f"{_shown(names[0])} has changed{more if names[1:] else ''}"
        if needed := sorted(set(new.needs) - set(old.needs)):
            return f"{self.file} now uses `{needed[0]}` after the loop"
        return ""


def wanted_by(reach: Reach) -> Wanted:
    attributes = None if reach.uses_any_attribute else reach.attributes
    return Wanted(sorted(reach.variables), attributes, reach.labels)


def _split(name: str) -> Key:
    file, _, key = name.rpartition(":")
    return file, key


def _shown(name: str) -> str:
    file, key = _split(name)
    return f"an `import *` in {file}" if key == STAR else f"`{key.partition('#')[0]}` in {file}"
