"""Running the legacy unit again on a snapshot, undisturbed or not."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from synapshot.calls.capture import Call, uncopied
from synapshot.calls.restore import restored
from synapshot.calls.swap import Swap
from synapshot.comparing.differences import verdict_of
from synapshot.comparing.outcomes import compare_frozen
from synapshot.comparing.tolerance import Tolerance
from synapshot.errors import Unstorable, UsageError
from synapshot.loading.loader import Function
from synapshot.processes import clocks
from synapshot.snapshots.model import Effects, Frozen, Outcome, Snapshot

SMALL = 2**24  # bytes


@dataclass(frozen=True)
class Trial:
    before: Frozen
    outcome: Outcome
    seconds: float


def outcome_of(call: Call) -> Outcome:
    """Copied where that is cheap or needed: later work must not change what the call gave."""
    huge = not call.variables and sum(array.nbytes for array in call.inputs) > 4 * SMALL
    return call.outcome(uncopied if huge else np.copy)


class Trials:
    def __init__(self, snapshot: Snapshot, swap: Swap, function: Function | None = None) -> None:
        """`function` stands for the unit in the plain trial, which is then kept however large."""
        self.function = function
        self.snapshot, self.swap = snapshot, swap
        self.small = snapshot.before.nbytes + snapshot.outcome.after.nbytes < SMALL
        self.done: dict[Hashable, Trial | None] = {}

    def run(
        self,
        key: Hashable = "plain",
        inputs: Callable[[Frozen], Frozen] = lambda before: before,
        during: Callable[[], AbstractContextManager[object]] = contextlib.nullcontext,
    ) -> Trial | None:
        """`key` names a disturbance that may come again. None if there is no outcome to store."""
        if key in self.done:
            return self.done[key]
        names, before, trial = self.swap.loader.names, inputs(self.snapshot.before), None
        given = self.function if key == "plain" else None
        function = given or names.find(self.snapshot.unit)

        def disturbed(*args: Any, **kwargs: Any) -> Any:
            with warnings.catch_warnings(action="ignore"), during():
                return function(*args, **kwargs)

        with (
            contextlib.suppress(Unstorable, UsageError),
            restored(dataclasses.replace(self.snapshot, before=before), names) as call,
        ):
            with self.swap.legacy_only():
                call.run(disturbed)
            trial = Trial(before, outcome_of(call), call.seconds)
        if given or (self.small and key is not None):
            self.done[key] = trial
        return trial

    def follows_the_clock(self) -> bool:
        """Such values drift from run to run, which must not be taken for rounding."""
        plain, any_type = self.run(), Tolerance(tensors=True)
        if not plain or not compare_frozen(
            self.snapshot.outcome.after, plain.outcome.after, any_type
        ):
            return False
        skewed = self.run("skewed", during=clocks.skewed)
        moved = (
            compare_frozen(plain.outcome.after, skewed.outcome.after, any_type) if skewed else []
        )
        return verdict_of(moved) == "differs" and clocks.was_read()

    def echoes(self) -> tuple[Effects, ...]:
        """The other effects that the same call has, with the true clock and with a wrong one."""
        expected, found = self.snapshot.outcome, list[Effects]()
        plain = self.run()
        if plain and plain.outcome.effects == expected.effects == Effects({}, {}):
            return ()
        for trial in (plain, self.run("skewed", during=clocks.skewed)):
            # A unit that watches the clock to know when to stop is not to be judged by a wrong one.
            if (
                trial
                and (effects := trial.outcome.effects)
                and effects not in (expected.effects, *found)
            ):
                differences = compare_frozen(
                    expected.after, trial.outcome.after, Tolerance(tensors=True)
                )
                if verdict_of(differences) != "differs" and trial.outcome.raises == expected.raises:
                    found.append(effects)
        return tuple(found)
