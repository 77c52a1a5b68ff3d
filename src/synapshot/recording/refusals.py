"""Why a call does not replay, and the way forward."""

import re

from synapshot.checking.findings import Finding
from synapshot.checking.trials import Trials
from synapshot.checking.verdicts import was_blocked
from synapshot.comparing.differences import verdict_of
from synapshot.comparing.outcomes import compare_frozen
from synapshot.comparing.tolerance import Tolerance
from synapshot.project.source import read_source

_HEAD = "it does not reproduce its own result"
_INNER = "Record a function that it calls, or one that calls it"
BY_THE_CLOCK = f"{_HEAD}: its values change with the clock. Record a function that it calls"


def explained(finding: Finding, trials: Trials, unstored: dict[str, str]) -> str:
    detail = finding.detail
    if "cannot be stored, and the call uses it" in detail:
        return f"{detail}\n{_INNER} and makes that value."
    missing = re.search(r"NameError: name '(\w+)'", detail)
    for root, why in unstored.items():
        if missing and root.endswith(f":{missing[1]}"):
            return f"{why}, and the call uses it.\n{_INNER} and makes that value."
    if was_blocked(detail) or finding.stale or finding.unreadable:
        return detail
    return f"{_HEAD}: {_cause(trials, unstored)}.\n{detail}"


def _cause(trials: Trials, unstored: dict[str, str]) -> str:
    first, second = trials.run(), trials.run("again")
    context, project = trials.snapshot.context, trials.swap.loader.project
    source = read_source(project.path(context.file)) if context and context.file else b""
    left_out = next(iter(unstored.values()), None)
    if not (first and second) or first.outcome.raises:
        return f"{left_out}. {_INNER}" if left_out else "it fails in a new process"
    if (
        verdict_of(compare_frozen(first.outcome.after, second.outcome.after, Tolerance()))
        == "differs"
    ):
        if left_out:
            return f"{left_out}, and each call changes it. {_INNER}"
        seed = "tf.random.set_seed" if context and "tensorflow" in context.modes else "a seed"
        return (
            "two replays differ from each other, so it draws from a generator that it makes or "
            f"that cannot be stored, or its threads race. Give it {seed}, or pass one in. "
            "Or declare `statistical = true` for it, and its ports are judged by distribution"
        )
    if left_out:
        return f"{left_out}, and a replay makes another. {_INNER}"
    if b"environ" in source or b"getenv" in source:
        return "it may read an environment variable that the program set. Set that in the shell too"
    return (
        "replays agree with each other, so it depends on something outside its arguments and "
        f"globals, such as a library's state, a file or another thread. {_INNER}"
    )
