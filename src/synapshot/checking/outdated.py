"""The ports of some units, once their snapshots are renewed: which of them are now stale."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from synapshot.checking.runner import Case, Checker, Result
from synapshot.project.ports import port_file
from synapshot.provenance import standing
from synapshot.provenance.origins import Port
from synapshot.provenance.reach import Sources


class PortState(NamedTuple):
    port: Port
    file: str
    has_failed: bool
    was_checked: bool
    change: str  # why `run` does not use it
    is_draft: bool


def states(checker: Checker, results: Iterable[tuple[Case, Result]]) -> Iterator[PortState]:
    """Checking a port can renew what it stands for, so that comes first."""
    project, by_port = checker.project, dict[Port, list[Result]]()
    for case, result in results:
        by_port.setdefault(Port(case.unit, case.file or "", case.backend), []).append(result)
    sources = Sources(project)
    for port, own in by_port.items():
        now = standing.of(sources, port)
        path = port_file(project, port.unit, port.backend, port.file)
        yield PortState(
            port,
            project.shown(path or ""),
            any(result.failed for result in own),
            any(result.passed for result in own),
            now.change,
            standing.is_replaceable(project, port, now),
        )
