"""From a finished call to a verdict, with an explanation."""

import re
import sys
import traceback
from pathlib import Path

from synapshot.calls.capture import Call, uncopied
from synapshot.calls.swap import Swap
from synapshot.checking import conditioning
from synapshot.comparing.arrays import Difference
from synapshot.comparing.outcomes import STREAM, compare_outcomes, verdict_of
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import Unstorable
from synapshot.libraries import numba
from synapshot.project.layout import LEGACY, Project
from synapshot.snapshots.model import Snapshot

PASSING = ("identical", "close")
_SHOWN = 4
_LARGEST_TO_NUDGE = 2**28


def judge(snapshot: Snapshot, call: Call, swap: Swap) -> tuple[str, str]:
    project = swap.loader.project
    if call.error is not None and snapshot.outcome.raises is None:
        swap.skip_if_optional(call.error)
        return "error", describe_error(call.error, project)
    try:
        outcome = call.outcome(uncopied)
    except Unstorable as error:
        return "differs", f"after the call, {error}"
    tolerance = tolerance_for(project.settings, snapshot.unit, swap.backend)
    differences = compare_outcomes(snapshot.outcome, outcome, tolerance)
    failures = [difference for difference in differences if difference.problem]
    if not failures:
        return verdict_of(differences), ""
    lines = [f"{failure.where}: {failure.problem}" for failure in failures[:_SHOWN]]
    if len(failures) > _SHOWN:
        lines.append(f"and {len(failures) - _SHOWN:,} more")
    if any(_about_stream(failure) for failure in failures):
        lines += filter(None, [numba.stream_hint(_port_sources(swap))])
    elif (
        swap.backend != LEGACY
        and snapshot.before.nbytes < _LARGEST_TO_NUDGE
        and not any(
            re.match(r"expected (shape|dtype|an? )|is |shares", f.problem or "") for f in failures
        )
    ):
        cancels, line = conditioning.weigh(snapshot, swap, failures)
        if cancels:
            return "close", line
        lines.append(line)
    return "differs", "\n".join(lines)


def describe_error(error: BaseException, project: Project) -> str:
    """The exception, and the last of the user's own lines that led to it."""
    message = "\n".join(str(error).strip().splitlines()[:12])
    text = f"raised {type(error).__name__}: {message}"
    own = [f for f in traceback.extract_tb(error.__traceback__) if project.owns(f.filename)]
    if own:
        text += f"\nat {project.shown(own[-1].filename)}:{own[-1].lineno}: {own[-1].line}"
    return text


def _about_stream(failure: Difference) -> bool:
    return failure.where.startswith(STREAM) or STREAM in (failure.problem or "")


def _port_sources(swap: Swap) -> list[bytes]:
    prefix = f"refactored.{swap.backend}"
    files = [
        getattr(m, "__file__", None) for n, m in list(sys.modules.items()) if n.startswith(prefix)
    ]
    return [Path(file).read_bytes() for file in files if file]
