"""What only a replay can add to a snapshot: its constants, and the output that does not repeat."""

import dataclasses
from pathlib import Path

from synapshot.calls.restore import restored
from synapshot.checking import constants, replay
from synapshot.checking.changes import code_digest
from synapshot.checking.findings import Finding, finding_of
from synapshot.checking.judge import Judge
from synapshot.checking.trials import SMALL, Trials
from synapshot.checking.verdicts import Verdict
from synapshot.errors import Unstorable
from synapshot.loading.loader import Function
from synapshot.processes import rounding
from synapshot.project.layout import LEGACY, Project
from synapshot.provenance import fingerprint
from synapshot.recording import refusals
from synapshot.recording.staging import Tally
from synapshot.snapshots import file
from synapshot.snapshots.model import Snapshot

_MANY = 2000  # objects


def finish(project: Project, path: Path, tally: Tally, is_brief: bool = False) -> Finding:
    """Rewrites a staged snapshot, and judges the legacy code by it.

    If it `is_brief`, a call that was watched is not replayed at all. The caller must see it
    repeated to the bit with a wrong clock, or else finish it again.
    """

    def complete(judge: Judge, function: Function) -> Finding:
        snapshot, swap = _with_context(judge, tally), judge.swap
        if is_brief and snapshot.outcome.effects is not None:
            file.write(path, snapshot.amended(echoes=()), project.root)
            return finding_of(Verdict("identical"))
        if snapshot.outcome.effects is None:  # it was kept after it had run, unwatched
            with restored(snapshot, swap.loader.names) as call:
                call.run(function)
            outcome = dataclasses.replace(snapshot.outcome, effects=call.effects)
            snapshot = dataclasses.replace(snapshot, outcome=outcome).amended(files=call.files)
        is_large = snapshot.before.nbytes > SMALL or len(snapshot.before.nodes) > _MANY
        trials = Trials(snapshot, swap, replay.measured(judge, function) if is_large else None)
        if trials.follows_the_clock():
            return Finding("differs", refusals.BY_THE_CLOCK)
        snapshot = _with_gradients(snapshot.amended(echoes=trials.echoes()), trials)
        try:
            file.write(path, snapshot, project.root)
        except Unstorable as error:
            return Finding("error", str(error))
        # A second replay shows state that the first has left behind, but a large one is too dear.
        plain = trials.run() if is_large else None
        if plain and (verdict := Judge(snapshot, swap).of(plain.outcome, explain=False)).passed:
            return finding_of(verdict)
        if (finding := replay.replay(project, LEGACY, path)).passed:
            return finding
        return dataclasses.replace(
            finding, detail=refusals.explained(finding, trials, tally.unstored)
        )

    return replay.attempt(project, LEGACY, path, complete)


def _with_context(judge: Judge, tally: Tally) -> Snapshot:
    snapshot, context = judge.snapshot, judge.snapshot.context
    assert context
    if found := fingerprint.from_json(context.fingerprint):
        of_the_run = found._replace(kinds=sorted({*found.kinds, *tally.kinds}))
        snapshot = snapshot.amended(fingerprint=of_the_run._asdict())
    return snapshot.amended(
        machine=rounding.machine(),
        code=code_digest(judge.project, context.file),
        constants=constants.unchanged_since_import(snapshot, judge.swap.loader),
        rebound=tuple(sorted(tally.rebound)),
        results_dropped=tally.results_held == {False},
    )


def _with_gradients(snapshot: Snapshot, trials: Trials) -> Snapshot:
    """Only a replay has them. Its other values must be those that the program had."""
    plain = trials.run()
    if not plain or not any(root.startswith("gradient:") for root in plain.outcome.after.roots):
        return snapshot
    if not Judge(snapshot, trials.swap).of(plain.outcome, explain=False).passed:
        return snapshot
    outcome = dataclasses.replace(snapshot.outcome, after=plain.outcome.after)
    return dataclasses.replace(snapshot, outcome=outcome)
