"""`synapshot profile`: run the passes, and put their findings together."""

import dataclasses
from collections import Counter
from typing import Any

from synapshot.errors import RunFailed
from synapshot.files import write_atomically, write_json
from synapshot.processes.environment import device, is_simulated
from synapshot.processes.runs import Runs
from synapshot.profiling import advice, flame, listings, passes, ranking
from synapshot.profiling.holders import Holders
from synapshot.profiling.kernels.summary import Inside
from synapshot.profiling.passes import Job, Line, Plain
from synapshot.profiling.ranking import Bottleneck
from synapshot.profiling.series import Series
from synapshot.profiling.timeline import Phase, Sampled
from synapshot.project.layout import LEGACY
from synapshot.project.ports import backends_of
from synapshot.snapshots import store

_LINE_PROFILES = 5
_IN_KERNELS = 0.03  # of the work, to be worth a build with line tables
_FEW_SAMPLES = 20
_HOOK_TAKEN = "the program has a profiler of its own, so its calls into C were not told apart"
_IN_WORKERS = "its workers were sampled, but their calls were not counted or timed line by line"
Place = tuple[str, str]


class NoPortCalled(RunFailed):
    pass


def hottest(job: Job, runs: Runs, required: bool) -> list[str]:
    """The run that counts comes after this one, and will show how the program fails."""
    sampled = (series := Series(job, runs, lambda _: None)).sample(real=False)
    if series.interrupted:
        raise KeyboardInterrupt
    rows = ranking.rank(job.project, [*ranking.charges(job.project, sampled)], sampled.facts.script)
    if (units := ranking.hottest_units(rows)) or not required:
        return units
    if series.failure:
        raise RunFailed(f"{series.failure}\nThat run's writes were thrown away. --unit skips it.")
    step = advice.package_setting(rows[0], job) if rows else None
    raise RunFailed(
        f"`{job.target.name}` spends no measurable time in a function or loop of its own. "
        + (step or "Name one with --unit, or move the hot lines into a function.")
    )


def profile(series: Series, quick: bool) -> dict[str, Any]:
    """With `quick`, nothing is counted or timed line by line."""
    job, project = series.job, series.job.project
    series.progress("sampling stacks")
    facts = (sampled := series.sample(real=True)).facts
    charged = list(ranking.charges(project, sampled))
    rows = ranking.rank(project, charged, facts.script)
    if series.failure and not rows:
        raise RunFailed(series.failure)
    if job.backend != LEGACY and not facts.ports and not series.failure:
        raise NoPortCalled(f"`{job.target.name}` calls no unit that {job.backend} has a port of")
    series.notes += [_HOOK_TAKEN] * facts.hook_taken + [_IN_WORKERS] * (
        facts.workers > 0 and not quick
    )
    stem = project.scratch("report") / store.slug(f"{job.target.label}-{job.backend}", 80)
    files = {"speedscope": stem.with_suffix(".speedscope.json")}
    plain = series.plain(facts)
    insides = _inside_kernels(series, rows)
    paths = flame.paths(project, charged, facts.script, insides)
    write_json(files["speedscope"], flame.speedscope(series.title, paths))
    calls, lines = {}, {}
    if not quick:
        if (
            calls := series.again("counting calls", passes.count_calls, stem.with_suffix(".prof"))
            or {}
        ):
            files["prof"] = stem.with_suffix(".prof")
        wanted = dict.fromkeys(_place(row) for row in rows if row.file and "<" not in row.name)
        lines = series.again("timing lines", passes.time_lines, list(wanted)[:_LINE_PROFILES]) or {}
    sources = listings.of_kernels(project, rows, insides)
    sources += [listings.listing(project, *place, found) for place, found in lines.items()]
    if sources or not quick:
        files["lines"] = stem.with_suffix(".lines.txt")
        write_atomically(files["lines"], listings.as_text(sources).encode())
    holders = Holders(project, charged, facts.script, plain.seconds)
    for row in rows:
        _annotate(row, job, calls, lines, plain.moved, holders.calls_others(row.name))
        holders.annotate(row)
        row.next_step = advice.next_step(row, job, holders)
    stop, conclusion = (
        advice.on_virtual_gpu(plain.kernels, plain.counts)
        if plain.kernels
        else advice.conclude(rows, holders, ended=not series.failure)
    )
    seconds, simulated = sum(row.seconds for row in rows), is_simulated(project, job.backend)
    return {
        "workload": job.target.name,
        "size": job.target.size,
        "backend": job.backend,
        "command": job.target.argv,
        "simulated": simulated,
        "device": device(simulated, facts.gpu),
        "seconds": seconds,
        "steady_seconds": sum(row.seconds for row in rows if not row.startup),
        "startup_seconds": sum(row.seconds for row in rows if row.startup),
        "plain_seconds": plain.seconds,
        "overhead": _overhead(seconds, sampled, plain),
        "incomplete": series.incomplete,
        "notes": series.notes,
        "bottlenecks": [dataclasses.asdict(row) for row in rows],
        "functions": [dataclasses.asdict(holder) for holder in holders.ranked()],
        "kinds": _by_kind([(row.kind, row.share) for row in rows]),
        "steady_kinds": _by_kind([(r.kind, r.steady_share) for r in rows if r.steady_share]),
        "transfers": dataclasses.asdict(plain.counts),
        "kernels": [dataclasses.asdict(kernel) for kernel in plain.kernels],
        "stop": stop,
        "conclusion": conclusion,
        "flame": flame.tree(paths),
        "lines": [dataclasses.asdict(listing) for listing in sources],
        "files": {kind: path.name for kind, path in files.items()},
    }


def _overhead(seconds: float, sampled: Sampled, plain: Plain) -> float | None:
    """What the sampled run compiled, the plain one may find in a cache, so neither counts that."""
    if not plain.seconds:
        return None
    if sampled.facts.workers:  # the plain run does not see what they compile
        return seconds / plain.seconds - 1
    compiling = sum(part for (_, phase), part in sampled.stacks.items() if phase is Phase.COMPILING)
    return (seconds - compiling) / (plain.seconds - plain.compiling) - 1


def _by_kind(shares: list[tuple[str, float]]) -> dict[str, float]:
    kinds: Any = Counter()
    for kind, share in shares:
        kinds[kind] += share
    return dict(kinds.most_common())


def _place(row: Bottleneck) -> Place:
    return row.file, row.name.partition(":")[2]


def _inside_kernels(series: Series, rows: list[Bottleneck]) -> dict[tuple[str, str | None], Inside]:
    """Also gives the rows their lines and loops."""
    kernels, insides = [row for row in rows if row.kernel and row.kind == "compute"], {}
    if sum(row.steady_share or 0 for row in kernels) < _IN_KERNELS:
        return {}
    found = series.kernels(sum(row.seconds for row in rows if not row.startup))
    for row in kernels:
        inside = found.get((*_place(row), row.kernel or ""))
        if inside and inside.samples >= _FEW_SAMPLES:
            insides[row.name, row.kernel] = inside
            row.hot_lines = ranking.hot_lines(series.job.project, inside.lines)
            row.hot_loops = inside.loops
        elif found and (row.steady_share or 0) >= advice.WORTHWHILE:
            series.notes.append(f"`{row.kernel}` is shown whole: too few samples fell on its lines")
    return insides


def _annotate(
    row: Bottleneck,
    job: Job,
    calls: dict[Place, int],
    lines: dict[Place, list[Line]],
    moved: dict[Place, int],
    calls_others: bool,
) -> None:
    place = _place(row)
    row.calls, row.bytes_moved = calls.get(place), moved.get(place, 0)
    # An operator such as `@` is no call, so the sampler sees it a line late. Timed lines do not.
    if row.kind == "compute" and not row.kernel and place in lines:
        sampled = {(hot.cell, hot.line) for hot in row.hot_lines if hot.share > 0.3}
        # A line that takes longer than the whole function is timing its calls of other functions.
        own = [
            line
            for line in lines[place]
            if not calls_others
            or line.seconds <= 2 * row.seconds + 0.01
            or job.project.cell(row.file, line.number) in sampled
        ]
        timed: Any = Counter({(row.file, n.number): n.seconds for n in own or lines[place]})
        if hot := ranking.hot_lines(job.project, timed):
            row.line, row.cell, row.hot_lines = hot[0].line, hot[0].cell, hot
    for unit in ranking.unit_of(row) if row.unit else []:
        row.snapshots += len(store.cases(job.project.snapshots, unit))
        row.ports = row.ports or backends_of(job.project, unit)
    row.file = job.project.shown(row.file) if row.file else ""
