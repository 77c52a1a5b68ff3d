"""Profiling the program for `port`, and saying why, if nothing in it can be ported."""

from synapshot.drafting.choosing import CallTree
from synapshot.errors import RunFailed, TooLong
from synapshot.processes.runs import Runs
from synapshot.profiling import advice, ranking
from synapshot.profiling.passes import Job
from synapshot.profiling.series import Series
from synapshot.project.layout import LEGACY, Project, place
from synapshot.project.source import line_at
from synapshot.project.targets import Target


def call_tree(project: Project, target: Target, runs: Runs, required: bool) -> CallTree:
    """If something hot is `required`, its absence is an error.

    A rough profile has only a sampling thread, which a loop can keep from Python's lock. So if it
    finds nothing, the program is profiled again with the hook.
    """
    for is_rough in (True, False):
        job = Job(project, target, LEGACY, is_rough=is_rough)
        sampled = (series := Series(job, runs, lambda _: None)).sample(real=False)
        if series.interrupted:
            raise KeyboardInterrupt
        if series.was_too_long:
            raise TooLong(series.failure)
        if series.failure:
            raise RunFailed(f"{series.failure}\nThat run's writes were thrown away.")
        charged = [*ranking.charges(project, sampled)]
        tree = CallTree(project, charged, sampled.facts.script)
        if tree.hot():
            return tree
    if required:
        rows = ranking.rank(project, charged, sampled.facts.script)
        raise RunFailed(f"nothing was ported: {_why_not(project, rows, job)}")
    return tree


def _why_not(project: Project, rows: list[ranking.Bottleneck], job: Job) -> str:
    if not rows or rows[0].startup:
        return "the program does no measurable work. Give it a longer run."
    top = rows[0]
    where = place(project.shown(top.file), top.cell, top.line)
    source = line_at(top.file, top.line or 0).strip() if not top.cell else ""
    if "@" in source or any(word in source for word in ("dot(", "linalg", "matmul(")):
        return f"the time is already in BLAS, at {where}: {source}"
    return f"most of the time is at {where} ({top.kind}). {advice.next_step(top, job)}"
