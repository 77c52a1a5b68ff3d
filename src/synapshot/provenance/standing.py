"""Whether a port still stands for its unit, and for which calls."""

from pathlib import Path
from typing import Any, NamedTuple

from synapshot.files import write_atomically
from synapshot.project import remembering
from synapshot.project.layout import Project
from synapshot.project.ports import chosen_port, port_file
from synapshot.project.recorded import Header, slug
from synapshot.project.source import functions, parse_file
from synapshot.project.units import parse_units
from synapshot.provenance import fingerprint, origins
from synapshot.provenance.fingerprint import Fingerprint
from synapshot.provenance.origins import Origin, Port
from synapshot.provenance.reach import Sources
from synapshot.provenance.surveying import Survey, wanted_by


class Standing(NamedTuple):
    change: str  # what has made it stale, if anything has
    fingerprints: list[Fingerprint]  # those that match today's source
    is_draft: bool  # whether its code is just as `port` wrote it
    # If its snapshots hold no fingerprint, each new kind of call adds one to this file.
    notes: Path | None = None


def of(sources: Sources, port: Port) -> Standing:
    project, survey = sources.project, Survey(sources, port.unit, port.file)
    origin, code = origins.of(project, port), origins.code_digest(project, port)
    is_draft = bool(origin.draft) and origin.port == code
    given = _parameters(project, port) if survey.name.startswith("loop_") else set()
    current, change = _sifted(survey, origin, is_draft, given)
    if current or (origin.fingerprints and not origin.digests):
        return Standing("" if current else change, current, is_draft)
    # An earlier release knew only whole files, so this machine notes the rest at each first call.
    folder = project.cache("origins")
    notes = folder / slug(repr((port, code, origin.digests))) if folder else None
    noted = origins.read(notes) if notes else None
    current, noted_change = _sifted(survey, noted, False, given) if noted else ([], "")
    if noted and not current:
        return Standing(noted_change, [], False)
    if noted_change:  # a new kind of call might only be an old one, with the edited function
        return Standing("", current, False)
    if (
        not origin.digests
        or origins.whole_digest(project.root, project.path(port.file)) in origin.digests
    ):
        return Standing("", current, False, notes)
    whole = f"{port.file}, or a file that it imports, has changed"
    return Standing("" if current else change or whole, current, False)


def is_replaceable(project: Project, port: Port, standing: Standing) -> bool:
    """Whether `port` may draft it again."""
    return standing.is_draft or origins.is_early_draft(project, port, origins.of(project, port))


def covers(fingerprints: list[Fingerprint], call: Fingerprint, is_draft: bool) -> bool:
    """Whether `run` would give the port such a call."""
    return any(
        set(call.bindings) <= set(known.bindings)
        and (not is_draft or set(call.kinds) <= set(known.kinds))
        for known in fingerprints
    )


def is_fresh(sources: Sources, port: Port, header: Header) -> bool:
    """Whether a snapshot of the unit is of today's code, as far as it says."""
    if found := fingerprint.from_json(header.fingerprint):
        return not Survey(sources, port.unit, port.file).change_since(found, with_constants=True)
    project = sources.project
    return header.code in ("", origins.whole_digest(project.root, project.path(port.file)))


def _sifted(
    survey: Survey, origin: Origin, is_draft: bool, given: set[str]
) -> tuple[list[Fingerprint], str]:
    """The fingerprints that still hold, and what has changed in the first of the others."""
    current, first = [], ""
    for one in origin.fingerprints:
        change = survey.change_since(one, not is_draft, given)
        first = first or change
        if not change:
            current.append(one)
    return current, first


def _parameters(project: Project, port: Port) -> set[str]:
    """The variables that a loop's port is passed, and so need not know the values of."""
    path = port_file(project, port.unit, port.backend, port.file)
    try:
        given = dict(functions(parse_file(path or "")))[port.unit.partition(":")[2]].args
    except (LookupError, OSError, SyntaxError, ValueError):
        return set()
    return {f"{port.file}:{one.arg}" for one in (*given.args, *given.kwonlyargs)}


def of_module(project: Project, module: str, path: str, backend: str) -> dict[str, dict[str, Any]]:
    """For each unit that seems to have a port, all that `run` needs, as plain data."""
    sources, found = Sources(project), dict[str, dict[str, Any]]()
    file = project.shown(project.located(path))
    remembering.content(path)
    for name, _ in functions(parse_units(path)):
        port, objection = chosen_port(project, unit := f"{module}:{name}", backend, file)
        if objection:
            found[unit] = {"port": None, "objection": objection}
        elif port:
            standing, survey = of(sources, Port(unit, file, backend)), Survey(sources, unit, file)
            found[unit] = {
                "port": port,
                "change": standing.change,
                "is_draft": standing.is_draft,
                "is_replaceable": is_replaceable(project, Port(unit, file, backend), standing),
                "notes": str(standing.notes or ""),
                "calls": [
                    (one.bindings, one.kinds, (*wanted_by(survey.reach(one.paths, one.starts)),))
                    for one in standing.fingerprints
                ],
            }
    return found


def note(notes: Path, port: Port, new: Fingerprint) -> None:
    earlier = origins.read(notes)
    origin = Origin([*(earlier.fingerprints if earlier else ()), new], [])
    write_atomically(notes, origins.to_bytes(port, origin), durable=False)
