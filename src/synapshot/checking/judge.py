"""From a finished call to a verdict, with an explanation."""

import dataclasses
import functools
import hashlib

from synapshot.calls.capture import Call
from synapshot.calls.swap import Swap
from synapshot.checking import hints
from synapshot.checking.sensitivity import Sensitivity, Weighed
from synapshot.checking.trials import Trials, outcome_of
from synapshot.checking.verdicts import (
    CONSISTENT,
    FORMAT_1,
    VACUOUS,
    Verdict,
    describe_error,
    merged,
    summary,
)
from synapshot.comparing.arrays import is_same
from synapshot.comparing.differences import Cause, Difference, Pair, verdict_of
from synapshot.comparing.outcomes import compare_outcomes
from synapshot.comparing.tolerance import Tolerance, tolerance_for
from synapshot.comparing.walk import Walk
from synapshot.errors import Unstorable
from synapshot.libraries import registry
from synapshot.processes import rounding
from synapshot.project.layout import Project
from synapshot.provenance import origins
from synapshot.snapshots import nodes
from synapshot.snapshots.model import Outcome, Snapshot

_NAMED = 4


class Judge:
    """Of the calls of one snapshot."""

    def __init__(self, snapshot: Snapshot, swap: Swap, edited: tuple[str, ...] = ()) -> None:
        """`edited` are the places of constants whose new values the snapshot has been given."""
        self.snapshot, self.swap, self.project = snapshot, swap, swap.loader.project
        self.edited = edited
        self.tolerance = tolerance_for(self.project, swap.backend, snapshot.unit)
        self.trials = Trials(snapshot, swap)
        self.excused: dict[bytes, str] = {}

    def __call__(self, call: Call, explain: bool = True) -> Verdict:
        """Of a port that is judged by distribution, one call can show only that it runs."""
        unexpected = self.snapshot.outcome.raises is None or isinstance(call.error, Unstorable)
        if call.error is not None and unexpected:
            self.swap.skip_if_optional(call.error)
            return Verdict("error", describe_error(call.error, self.project))
        try:
            outcome = outcome_of(call)
            return Verdict(CONSISTENT) if self.tolerance.statistical else self.of(outcome, explain)
        except Unstorable as error:
            return Verdict("differs", f"after the call, {error}")

    def of(self, outcome: Outcome, explain: bool = True) -> Verdict:
        unchecked = self.unchecked(differences := self.differences(outcome))
        if not (failures := [difference for difference in differences if difference.fails]):
            return Verdict(verdict_of(differences), "", unchecked)
        only_floats = all(failure.suspects and failure.suspects.bounds for failure in failures)
        if only_floats:
            weighed = self.weighed(failures)
            if not (failures := weighed.failures):
                return Verdict("close", weighed.note, unchecked)
        if here := self.as_recorded_here():
            verdict = here.of(outcome, explain)
            note = "recorded on a machine that rounds differently, so held to the legacy code here"
            return Verdict("close", note, unchecked) if verdict.passed else verdict
        lines = summary(failures)
        lines += [f"{place} has been edited since this was recorded" for place in self.edited]
        if explain:
            lines += hints.explain(failures, self.trials, self.tolerance, only_floats)
        return Verdict("differs", "\n".join(lines), unchecked)

    def unchecked(self, differences: list[Difference]) -> tuple[str, ...]:
        found = tuple(d.problem or "" for d in differences if d.cause is Cause.LEFT_OUT)
        found += () if self.snapshot.context else (FORMAT_1,)
        found += (VACUOUS,) if self.is_vacuous() else ()
        return found + self.beyond_storing

    def differences(self, outcome: Outcome) -> list[Difference]:
        found = compare_outcomes(self.snapshot, outcome, self.tolerance, str(self.project.root))
        context, effects = self.snapshot.context, self.snapshot.outcome.effects
        if context and context.echoes is None and effects != outcome.effects:  # a live call
            self.trials.snapshot = self.snapshot = self.snapshot.amended(
                echoes=self.trials.echoes()
            )
            return self.differences(outcome)
        if (
            not context
            and any(d.cause is Cause.FOREIGN for d in found)
            and (plain := self.trials.run())
        ):
            # Format 1 stored the legacy code's own tensors as NumPy.
            own = compare_outcomes(self.snapshot, plain.outcome, self.tolerance, "")
            found = [d for d in found if d not in [o for o in own if o.cause is Cause.FOREIGN]]
        return [
            d
            for d in found
            if not d.where.startswith(tuple(e[:-1] + c for e in self.edited for c in "`[."))
        ]

    def weighed(self, failures: list[Difference]) -> Weighed:
        digest = hashlib.sha256()
        for suspects in filter(None, (failure.suspects for failure in failures)):
            digest.update(f"{suspects.pair.where}{suspects.count}".encode())
            digest.update(suspects.indices.tobytes() + suspects.actual.tobytes())
        if (key := digest.digest()) in self.excused:
            return Weighed([], self.excused[key])
        if not (weighed := Sensitivity(self.trials).weigh(failures)).failures:
            self.excused[key] = weighed.note
        return weighed

    @functools.cached_property
    def beyond_storing(self) -> tuple[str, ...]:
        """What the call makes or uses, of which the snapshot holds only the kind."""
        before, after, found = self.snapshot.before, self.snapshot.outcome.after, []
        earlier = {node.name for node in before.nodes if isinstance(node, nodes.Opaque)}
        for node in after.nodes:
            if isinstance(node, nodes.Opaque) and node.name not in earlier:
                found.append(f"{node.place}, which is {node.name} and cannot be stored")
            elif isinstance(node, nodes.Parts) and (codec := registry.codecs().get(node.base)):
                found.append(codec.unchecked)
        return merged([filter(None, found)])[:_NAMED]

    def is_vacuous(self) -> bool:
        """As when all that a unit does is to draw a plot."""
        outcome, effects = self.snapshot.outcome, self.snapshot.outcome.effects
        if outcome.after.roots.get("result") is not None or outcome.raises or outcome.random:
            return False
        if not effects or effects.printed or effects.files:
            return False
        return outcome.after.roots.keys() == {"result", *self.snapshot.before.roots} and all(
            isinstance(item, Pair) and is_same(item.expected, item.actual)
            for item in Walk(self.snapshot.before, outcome.after, Tolerance(tensors=True))
        )

    def outdated(self) -> str | None:
        """If the legacy code has changed what it does, a port that has not is stale."""
        context = self.snapshot.context
        if not context or not (
            self.edited or context.code != code_digest(self.project, context.file)
        ):
            return None
        if (
            not (plain := self.trials.run())
            or (now := self.of(plain.outcome, explain=False)).passed
        ):
            return None
        return (
            "the port matches this snapshot, but the legacy code has changed and no longer does: "
            f"look for a stale constant\n{now.detail}\n"
            "if the change is meant, make it in the port too, and run: synapshot record --update"
        )

    def as_recorded_here(self) -> "Judge | None":
        """If the same code gives other numbers on this machine, those are the ones to match."""
        context = self.snapshot.context
        if not context or context.machine in ("", rounding.machine()) or self.edited:
            return None
        if context.code != code_digest(self.project, context.file) or not (
            plain := self.trials.run()
        ):
            return None
        moved = [d for d in self.differences(plain.outcome) if d.fails]
        if not moved or not all(difference.suspects for difference in moved):
            return None
        return Judge(
            dataclasses.replace(self.snapshot, outcome=plain.outcome).amended(
                machine="", echoes=None
            ),
            self.swap,
        )


_digest = functools.cache(origins.whole_digest)


def code_digest(project: Project, file: str) -> str:
    return _digest(project.root, project.path(file))
