"""`synapshot profile`: run the passes, and put their findings together."""

import dataclasses
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

from synapshot.errors import RunFailed
from synapshot.files import write_atomically, write_json
from synapshot.libraries.adapter import Counts
from synapshot.processes.environment import environment, is_simulated
from synapshot.processes.runs import Runs, discard
from synapshot.profiling import advice, flame, passes, ranking
from synapshot.profiling.passes import Job, Line
from synapshot.project.layout import LEGACY
from synapshot.project.ports import backends_of
from synapshot.snapshots import store

T = TypeVar("T")
_LINE_PROFILES = 5


class NoPortCalled(RunFailed):
    pass


def _pass(runs: Runs, function: Callable[..., T], job: Job, *args: Any, real: bool = False) -> T:
    stage = runs.stage(real)
    try:
        return runs.run(stage, environment(job.project, job.backend), function, job, *args)
    finally:
        discard(stage)


def hottest(job: Job, runs: Runs) -> list[str]:
    """The run that counts comes after this one, and will show how the program fails."""
    return ranking.hottest_units(ranking.rank(job, _pass(runs, passes.sample, job, True)))


def profile(job: Job, runs: Runs, quick: bool, progress: Callable[[str], None]) -> dict[str, Any]:
    """With `quick`, only the sampling pass and the plain run."""
    project, title, missing = job.project, f"{job.target.label} on {job.backend}", list[str]()

    def again(purpose: str, function: Callable[..., T], *args: Any) -> T | None:
        if missing:
            return None
        progress(f"{title}: running the program again, with its writes thrown away: {purpose}")
        try:
            return _pass(runs, function, job, *args)
        except RunFailed as error:
            missing.append(
                f"the profile is from the earlier runs. Run again ({purpose}), with its writes "
                f"thrown away, the program failed: {error}"
            )
            return None

    progress(f"{title}: sampling stacks")
    sampled = _pass(runs, passes.sample, job, real=True)
    if job.backend != LEGACY and not sampled.ports:
        raise NoPortCalled(f"`{job.target.name}` calls no unit that {job.backend} has a port of")
    rows = ranking.rank(job, sampled)
    stem = project.scratch("report") / store.slug(f"{job.target.label}-{job.backend}", 80)
    files = {"speedscope": stem.with_suffix(".speedscope.json")}
    paths = flame.paths(job, sampled)
    write_json(files["speedscope"], flame.speedscope(title, paths))
    plain_seconds, counts, moved = again("no profiler", passes.plain) or (None, Counts(), {})
    calls, lines = {}, {}
    if not quick:
        if calls := again("counting calls", passes.count_calls, stem.with_suffix(".prof")) or {}:
            files["prof"] = stem.with_suffix(".prof")
        wanted = dict.fromkeys(_place(row) for row in rows if row.file and "<" not in row.name)
        lines = again("timing lines", passes.time_lines, list(wanted)[:_LINE_PROFILES]) or {}
        files["lines"] = stem.with_suffix(".lines.txt")
        write_atomically(files["lines"], _as_text(job, lines).encode())
    callers = ranking.callers(job, sampled)
    for row in rows:
        _annotate(row, job, calls, lines, moved)
        row.next_step = advice.next_step(row, job, callers.get(row.name, []))
    stop, conclusion = advice.conclude(rows)
    seconds = sum(row.seconds for row in rows)
    kinds: Any = Counter()
    for row in rows:
        kinds[row.kind] += row.share
    return {
        "workload": job.target.name,
        "size": job.target.size,
        "backend": job.backend,
        "command": job.target.argv,
        "simulated": is_simulated(project, job.backend),
        "seconds": seconds,
        "plain_seconds": plain_seconds,
        "overhead": seconds / plain_seconds - 1 if plain_seconds else None,
        "incomplete": missing[0] if missing else None,
        "bottlenecks": [dataclasses.asdict(row) for row in rows],
        "kinds": dict(kinds.most_common()),
        "transfers": dataclasses.asdict(counts),
        "stop": stop,
        "conclusion": conclusion,
        "flame": flame.tree(paths),
        "lines": [
            {"file": project.shown(file), "function": name, "lines": [vars(n) for n in found]}
            for (file, name), found in lines.items()
        ],
        "files": {kind: path.name for kind, path in files.items()},
    }


def _place(row: ranking.Bottleneck) -> tuple[str, str]:
    return row.file, row.name.partition(":")[2]


def _annotate(
    row: ranking.Bottleneck,
    job: Job,
    calls: dict[tuple[str, str], int],
    lines: dict[tuple[str, str], list[Line]],
    moved: dict[tuple[str, str], int],
) -> None:
    place = _place(row)
    row.calls, row.bytes_moved = calls.get(place), moved.get(place, 0)
    # An operator such as `@` is no call, so the sampler sees it a line late. Timed lines do not.
    if row.kind == "compute" and not row.kernel and place in lines:
        own = [line for line in lines[place] if line.seconds <= 2 * row.seconds + 0.01]
        row.line = max(own or lines[place], key=lambda line: line.seconds).number
    for unit in ranking.unit_of(row) if row.file and "<" not in row.name else []:
        row.snapshots += len(store.cases(job.project.snapshots, unit))
        row.ports = row.ports or backends_of(job.project, unit)
    row.file = job.project.shown(row.file) if row.file else ""


def _as_text(job: Job, profiles: dict[tuple[str, str], list[Line]]) -> str:
    return "\n".join(
        f"{job.project.shown(file)}: {name}\n  line       hits    seconds\n"
        + "".join(f"{n.number:6} {n.hits or '':>10} {n.seconds:10.4f}  {n.source}\n" for n in lines)
        for (file, name), lines in profiles.items()
    )
