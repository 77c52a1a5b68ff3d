"""A snapshot of today's code, made from an old snapshot's inputs. This runs in a worker."""

import dataclasses
from pathlib import Path

from synapshot.calls import reaching
from synapshot.calls.capture import Call, positional_names, roots_of
from synapshot.calls.restore import restored
from synapshot.checking import replay
from synapshot.checking.findings import Finding
from synapshot.checking.judge import Judge
from synapshot.checking.trials import outcome_of
from synapshot.checking.verdicts import describe_error
from synapshot.loading.loader import Function, Loader
from synapshot.project.layout import LEGACY, Project
from synapshot.provenance import fingerprint
from synapshot.provenance.reach import Sources
from synapshot.provenance.surveying import Survey
from synapshot.recording import finishing
from synapshot.recording.staging import Tally
from synapshot.snapshots import file
from synapshot.snapshots.model import Snapshot, label


def renew(project: Project, path: Path, staged: Path) -> Finding:
    """It passes if the new snapshot is written. Otherwise it says why the inputs do not fit."""

    def rerun(judge: Judge, function: Function) -> Finding:
        old, loader = judge.snapshot, judge.swap.loader
        if not (context := old.context):
            return Finding("error", "it is of format 1")
        with restored(old, loader.names) as call:
            if misfit := _misfit(old, call, function, loader):
                return Finding("error", misfit)
            call.run(function)
            outcome = outcome_of(call)
        if call.error is not None and outcome.raises != old.outcome.raises:
            return Finding("error", describe_error(call.error, project))
        starts = {name: call.random[name] for name in outcome.random}
        new = dataclasses.replace(old, outcome=outcome, random=starts)
        new = new.amended(files=call.files, echoes=None)
        if earlier := fingerprint.from_json(context.fingerprint):
            survey = Survey(Sources(project), old.unit, context.file)
            now = survey.of_source(earlier.paths, earlier.starts)
            if now.needs != earlier.needs:
                return Finding("error", "the program uses other variables after the loop")
            now = now._replace(bindings=earlier.bindings, kinds=earlier.kinds)
            new = new.amended(fingerprint=now._asdict())
        file.write(staged, new, project.root)
        tally = Tally(rebound=set(context.rebound), results_held={not context.results_dropped})
        return finishing.finish(project, staged, tally)

    return replay.attempt(project, LEGACY, path, rerun)


def _misfit(old: Snapshot, call: Call, function: Function, loader: Loader) -> str:
    """Of inputs with which the call might run, and still not be one that the program makes."""
    names = positional_names(function, len(call.args), call.kwargs)
    if names != old.positional:
        return f"it was called with ({', '.join(old.positional)}), and its parameters have changed"
    reached = reaching.globals_of(function, roots_of(call.arguments, []), loader)
    known = {*old.before.roots, *old.outcome.after.roots}
    for root in roots_of({}, reached.variables):
        if root not in known:
            return f"it now uses {label(root)}"
    return ""
