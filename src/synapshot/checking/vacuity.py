"""The ways in which a check that has no failure can still have shown nothing. These fail too."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from synapshot.checking.pinned import NO_PORT_CALLED
from synapshot.checking.repeating import NOTHING_SHOWN
from synapshot.checking.verdicts import PASSING
from synapshot.project.layout import LEGACY

NO_SNAPSHOTS = "nothing was checked: there are no snapshots. See `synapshot record --help`."


class Outcome(NamedTuple):
    """Of one case."""

    unit: str
    backend: str
    verdict: str
    detail: str
    device: str


def problem(
    cases: Sequence[Outcome], expected: Iterable[str], named: Iterable[str], needs_gpu: bool
) -> str | None:
    """`expected` are the backends that must have a case, and `named` those that must run one."""
    for backend in expected:
        if all(case.backend != backend or case.detail == NO_PORT_CALLED for case in cases):
            return (
                f"nothing was checked on {backend}: it has no port of a unit with snapshots. "
                f"The port of `model:step` is `step` in refactored/{backend}/model.py."
            )
    for backend in named:
        own = [case for case in cases if case.backend == backend]
        if own and all(case.verdict == "skipped" for case in own):
            return f"nothing was checked on {backend}: {own[0].detail}"
    ran = ((case.backend, case.device) for case in cases if case.verdict in PASSING)
    return (without_gpu(ran) if needs_gpu else None) or _only_fell_back(cases)


def without_gpu(ran: Iterable[tuple[str, str]]) -> str | None:
    """From the backend and the device of each result that passed."""
    for backend, device in ran:
        if backend != LEGACY and device.startswith(("CPU", "simulator")):
            return (
                f"a GPU is required, and {backend} ran on the {device}. Its library may have been "
                "installed without CUDA: for TensorFlow, install synapshot[gpu]"
            )
    return None


def _only_fell_back(cases: Iterable[Outcome]) -> str | None:
    worked: dict[tuple[str, str], bool] = defaultdict(bool)
    for case in cases:
        worked[case.unit, case.backend] |= not case.detail.endswith(NOTHING_SHOWN)
    if idle := [f"{unit} on {backend}" for (unit, backend), own in worked.items() if not own]:
        return f"nothing was checked of {', '.join(idle)}: it only calls the legacy unit"
    return None
