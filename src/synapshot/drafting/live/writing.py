"""From an observed place to its draft in the cache, compiled but not yet verified."""

import ast
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from synapshot.drafting import compiling, runtime
from synapshot.drafting.build.regions import Chosen
from synapshot.drafting.live import cache, literals, loading, places
from synapshot.drafting.live.cache import KEPT, Entry, Source
from synapshot.drafting.live.choosing import Candidate
from synapshot.drafting.live.observing import LiveObserver
from synapshot.drafting.orders import IN_BLAS
from synapshot.project.source import line_at

Show = Callable[[str, int], str]  # a file and a line, as the user knows them


def written(observer: LiveObserver, candidate: Candidate, folder: Path, show: Show) -> Entry:
    place = candidate.place
    files = {module: scope.file for scope, (module, _) in observer.callees.items()}
    files[place.module] = place.scope.file
    digests = {module: cache.digest(file.source) for module, file in files.items()}
    entry = Entry("no faster", files=digests, folder=str(folder))
    if observer.blas_seconds >= IN_BLAS * observer.seconds:
        entry.detail = "its time is already in BLAS"
        return entry

    def own_name(module: str) -> str | None:
        file = getattr(sys.modules.get(module), "__file__", "")
        return module if module in (place.module, "__mp_main__") or observer.owns(file) else None

    made = compiling.kernels_of(observer, candidate.shares, runtime.__name__, own_name)
    entry.notes = [
        f"Python must do {one.reason}, at {show(*one.at)}: {line_at(*one.at).strip()}"
        for one in made.plan.obstacles
    ]
    if not made.names:
        entry.detail = next(iter(entry.notes), "little of its time is in arithmetic of its own")
        return entry
    text = "\n\n\n".join(made.module.functions) + "\n"
    (folder / cache.DRAFT).write_bytes(text.encode())
    entry.text = cache.digest(text.encode())
    used = {node.id for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Name)}
    for name, alias in made.module.modules.aliases.items():
        if alias in used:
            entry.modules[alias] = "__main__" if name == "__mp_main__" else name
    pairs = zip(made.plan.chosen, made.names, strict=True)
    entry.regions = [_region(place, made.plan.variables.returned, *pair) for pair in pairs]
    _note_sources(entry, observer, made.module.literals)
    entry.status = KEPT
    return entry


def _region(place: places.Place, returned: str, chosen: Chosen, kernel: str) -> dict[str, Any]:
    starts = [(one.lineno, one.col_offset) for one in loading.statements(place.node)]
    own = [(one.lineno, one.col_offset) for one in chosen.statements]
    return {
        "numbers": [starts.index(start) for start in own if start in starts],
        "is_loop": chosen.is_loop,
        "kernel": kernel,
        "returned": returned if returned in chosen.built.kernel.variables else "",
    }


def _note_sources(entry: Entry, observer: LiveObserver, given: list[tuple[Any, str]]) -> None:
    place, callees = observer.place, observer.callees
    entry.sources = [Source(place.module, place.scope.name, places.key(place), "")]
    entry.sources += [
        Source(m, scope.name, scope.digest, name) for scope, (m, name) in callees.items()
    ]
    found: dict[Any, tuple[int, int, Any]] = {}
    for source, tree in enumerate([places.marked(place), *(scope.marked for scope in callees)]):
        for number, node in enumerate(literals.listed(tree)):
            found.setdefault(observer.editable[node.literal], (source, number, node))
    entry.built_in = [
        (s, n, repr(one.value)) for one, (s, n, _) in found.items() if one.is_built_in
    ]
    for one, machine_type in given:
        source, number, node = found[one]
        # An integer that only ever meets floats may as well be one.
        may_be_float = node.is_operand and (one, "int64") not in given
        classes = sorted({type(one.value).__name__, *["float"] * may_be_float})
        entry.given.append((source, number, machine_type, classes))
