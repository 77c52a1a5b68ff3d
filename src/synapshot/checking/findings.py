"""What a worker reports of one case."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from synapshot.checking.verdicts import Verdict, describe_error
from synapshot.devices.virtual.faults import KernelFault
from synapshot.devices.virtual.kernels import Usage
from synapshot.errors import Skipped, Stale, Unsupported
from synapshot.libraries.adapter import Counts
from synapshot.project.layout import Project


@dataclass(frozen=True)
class Finding(Verdict):
    _: KW_ONLY
    counts: Counts = field(default_factory=Counts)
    seconds: float = 0.0  # of its quickest call
    changed: str = ""  # what has changed in the code since it was recorded
    stale: bool = False
    unreadable: bool = False
    unsupported: bool = False  # by the virtual GPU
    gpu: str | None = None
    kernels: list[Usage] = field(default_factory=list)


def finding_of(verdict: Verdict, **more: Any) -> Finding:
    return Finding(**vars(verdict), **more)


def lost(error: BaseException) -> Finding:
    """For a process that died, or could not be started."""
    return Finding("skipped" if isinstance(error, Skipped) else "error", str(error))


def as_finding(error: BaseException, project: Project) -> Finding:
    if isinstance(error, Skipped):
        return Finding("skipped", str(error))
    if isinstance(error, Unsupported):
        return Finding("error", str(error), unsupported=True)
    if isinstance(error, KernelFault):
        launch = describe_error(error, project).rpartition("\nat ")[2]
        return Finding("differs", f"{error}\nlaunched at {launch}")
    if isinstance(error, Stale):
        advice = "if the unit is gone: synapshot prune\nif not: synapshot accept"
        return Finding("error", f"stale snapshot: {error}\n{advice}", stale=True)
    return Finding("error", describe_error(error, project))
