"""From a finished call to a verdict, with an explanation."""

import dataclasses
import functools
import hashlib

from synapshot.calls.capture import Call
from synapshot.calls.swap import Swap
from synapshot.checking import changes, hints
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
from synapshot.comparing import pictures
from synapshot.comparing.arrays import largest_error
from synapshot.comparing.differences import Cause, Difference, largest, unchecked_of, verdict_of
from synapshot.comparing.outcomes import compare_outcomes, has_changed
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import Unstorable
from synapshot.libraries import registry
from synapshot.processes import rounding
from synapshot.project.layout import LEGACY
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
        error = largest(difference.error for difference in differences)
        if not (failures := [difference for difference in differences if difference.fails]):
            return Verdict(verdict_of(differences), "", unchecked, error=error)
        only_floats = all(failure.suspects and failure.suspects.bounds for failure in failures)
        pairs = [failure.suspects.pair for failure in failures if failure.suspects]
        if only_floats:
            weighed = self.weighed(failures)
            if not (failures := weighed.failures):
                error = largest([error, *map(largest_error, pairs)])
                return Verdict("close", weighed.note, unchecked, error=error)
        if here := self.as_recorded_here():
            verdict = here.of(outcome, explain)
            note = "recorded on a machine that rounds differently, so held to the legacy code here"
            error = largest([error, *map(largest_error, pairs)])
            return Verdict("close", note, unchecked, error=error) if verdict.passed else verdict
        lines = summary(failures)
        lines += [f"{place} has been edited since this was recorded" for place in self.edited]
        if explain and self.moved:
            lines += self.beside_the_new_code(outcome)
        elif explain:
            lines += hints.explain(failures, self.trials, self.tolerance, only_floats)
        return Verdict(
            "differs", "\n".join(lines), unchecked, figures=self.drawn(failures, outcome)
        )

    def drawn(self, failures: list[Difference], outcome: Outcome) -> list[pictures.Picture]:
        expected, actual = self.snapshot.outcome.effects, outcome.effects
        root = str(self.project.root)
        return pictures.of(failures, expected, actual, root) if expected and actual else []

    def unchecked(self, differences: list[Difference]) -> tuple[str, ...]:
        found = unchecked_of(differences)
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
        if not effects or effects.printed or effects.files or effects.figures:
            return False
        is_whole = outcome.after.roots.keys() == {"result", *self.snapshot.before.roots}
        return is_whole and not has_changed(self.snapshot.before, outcome.after)

    @functools.cached_property
    def change(self) -> changes.Change:
        return changes.since(self.project, self.snapshot, self.edited)

    @functools.cached_property
    def moved(self) -> Verdict | None:
        """The verdict on the legacy code, if that has changed and no longer passes."""
        if not self.change.what or not (plain := self.trials.run()):
            return None
        return None if (now := self.of(plain.outcome, explain=False)).passed else now

    def beside_the_new_code(self, outcome: Outcome) -> list[str]:
        if self.swap.backend == LEGACY or not (plain := self.trials.run()):
            return []
        agrees = self.for_outcome(plain.outcome).of(outcome, explain=False).passed
        return [f"the port {'does' if agrees else 'does not do'} what the legacy code does now"]

    def outdated(self) -> str | None:
        """If the legacy code has changed what it does, a port that has not is stale."""
        if not self.moved:
            return None
        hint = ": look for a stale constant" * self.change.may_be_constant
        return (
            f"the port is stale. It matches this snapshot, and the legacy code no longer does{hint}"
        )

    def for_outcome(self, outcome: Outcome) -> "Judge":
        snapshot = dataclasses.replace(self.snapshot, outcome=outcome)
        return Judge(snapshot.amended(machine="", echoes=None), self.swap)

    def as_recorded_here(self) -> "Judge | None":
        """If the same code gives other numbers on this machine, those are the ones to match."""
        context = self.snapshot.context
        if not context or context.machine in ("", rounding.machine()) or self.edited:
            return None
        if context.code != changes.code_digest(self.project, context.file) or not (
            plain := self.trials.run()
        ):
            return None
        moved = [d for d in self.differences(plain.outcome) if d.fails]
        if not moved or not all(difference.suspects for difference in moved):
            return None
        return self.for_outcome(plain.outcome)
