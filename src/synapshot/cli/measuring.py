"""`profile`, `compare` and `view`."""

import contextlib
import dataclasses
import itertools
import subprocess
import sys
import webbrowser
from pathlib import Path

import click

from synapshot.cli import gpu, options
from synapshot.errors import RunFailed, Skipped, UsageError

Words = tuple[str, ...]


@click.command()
@options.backends
@options.sizes
@click.option("--quick", is_flag=True, help="Leave out call counts, .prof files and line profiles.")
@click.option("--save-baseline", type=options.FILE, help="Keep these flame graphs for --baseline.")
@click.option("--baseline", type=options.FILE, help="Show where the time has changed since then.")
@options.json_file
@options.target
def profile(
    backends: Words,
    sizes: tuple[int, ...],
    quick: bool,
    save_baseline: Path | None,
    baseline: Path | None,
    json_file: Path | None,
    words: Words,
) -> None:
    """Rank bottlenecks, and write flame graphs and line profiles.

    Profiles the legacy code unless --backend says otherwise. The program runs several times,
    and only the first run changes your files. Ctrl-C gives the profile so far.
    """
    from synapshot.files import write_json
    from synapshot.processes.runs import Runs
    from synapshot.profiling import differential, session
    from synapshot.profiling.passes import Job
    from synapshot.profiling.series import Series
    from synapshot.project import targets
    from synapshot.project.finding import find_project
    from synapshot.project.layout import LEGACY
    from synapshot.report import page, saved, text
    from synapshot.report.stamps import Stamper

    project, profiles, programs = find_project(words=words), [], dict[str, Runs]()
    project.backends(backends)
    earlier = differential.read_baseline(baseline) if baseline else {}
    runs = options.announced(targets.resolve(project, words, sizes))
    chosen, problems, stamper = dict.fromkeys(backends or [LEGACY]), [], Stamper(project)
    for target, backend in itertools.product(runs if sizes else targets.first_sizes(runs), chosen):
        program = programs.setdefault(target.name, Runs(project))
        series = Series(Job(project, target, backend), program, options.relayed_progress())
        try:
            found = session.profile(series, quick)
        except (session.NoPortCalled, Skipped) as reason:
            click.echo(f"skipped {target.name} on {backend}: {reason}")
            continue
        click.echo("\n".join(text.bottlenecks(found)))
        if before := earlier.get(differential.key_of(found)):
            found["since_baseline"] = differential.tree(before, found["flame"])
            click.echo("\n".join(text.changes("since the baseline", found["since_baseline"])))
        elif baseline:
            click.echo(f"  {baseline} has no profile of this workload, size and backend")
        stamp = stamper.of_run(target, [backend])
        saved.save(project, "profiles", f"{target.label}-{backend}", found, stamp)
        profiles.append(found)
        if series.failure or series.interrupted:
            problems.append(series.failure or "interrupted")
            break
    if json_file:
        brief = [{k: v for k, v in p.items() if k not in ("flame", "lines")} for p in profiles]
        write_json(json_file, {"profiles": brief})
    if not profiles:
        raise RunFailed("nothing was profiled")
    click.echo("\n" + page.link(page.write(project)))
    if problems:
        raise RunFailed(problems[0])
    if save_baseline:
        write_json(save_baseline, differential.as_baseline(profiles))


@click.command()
@options.backends
@options.sizes
@click.option("--large", is_flag=True, help="Also run each workload's `large_sizes`.")
@click.option("--repeats", type=click.IntRange(min=1), help="Runs of each. Default: up to 7.")
@options.budget(default=60, help="For each backend. A longer run is cut short.")
@click.option("--save-baseline", type=options.FILE, help="Keep these speed-ups for --baseline.")
@click.option(
    "--baseline", type=options.FILE, help="Fail if a speed-up fell by more than the noise."
)
@gpu.required
@options.json_file
@options.target
def compare(
    backends: Words,
    sizes: tuple[int, ...],
    large: bool,
    repeats: int | None,
    budget: float,
    save_baseline: Path | None,
    baseline: Path | None,
    require_gpu: bool,
    json_file: Path | None,
    words: Words,
) -> None:
    """Time the legacy code against its ports. Only a verified port gets a speed-up.

    Each backend runs the whole program, and no run changes your files.
    """
    from synapshot.checking import vacuity
    from synapshot.files import write_json
    from synapshot.project import targets
    from synapshot.project.finding import find_project
    from synapshot.project.layout import LEGACY
    from synapshot.report import page, saved, text
    from synapshot.report.stamps import Stamper
    from synapshot.timing import baseline as baselines
    from synapshot.timing import machine
    from synapshot.timing.compare import Comparison
    from synapshot.timing.verifying import Verifier

    project, rows, problems = find_project(words=words), [], []
    names = project.backends(backends)
    runs = options.announced(targets.resolve(project, words, sizes, large))
    earlier = baselines.read(baseline) if baseline else None
    verifier, progress, stamper = Verifier(project), options.relayed_progress(), Stamper(project)
    with contextlib.closing(verifier.checker):
        for target in runs:
            chosen = project.backends(backends or target.workload.backends)
            try:
                found = Comparison(verifier, target, chosen, budget, progress).measure(repeats)
            except RunFailed as error:
                problems.append(str(error))
                continue
            problems += [
                f"{r.backend} is not verified on {target.label}" for r in found if r.failed
            ]
            entries = [dataclasses.asdict(row) for row in found]
            click.echo("\n".join(text.timings(entries)))
            data = {"rows": entries, "machine": machine.describe()}
            saved.save(project, "timings", target.label, data, stamper.of_run(target, chosen))
            rows += entries
    data = {"rows": rows, "machine": machine.describe()}
    if json_file:
        write_json(json_file, data)
    if rows:
        click.echo("\n" + page.link(page.write(project)))
    verified = {row["backend"] for row in rows if row["verified"]} - {LEGACY}
    if not problems and (not verified or (backends and set(names) - verified)):
        problems.append(f"nothing was compared on {', '.join(set(names) - verified) or 'any port'}")
    if earlier is not None:
        problems += baselines.regressions(earlier, rows, names)
    if problems:
        raise RunFailed("\nsynapshot: ".join(problems))
    ran = ((row["backend"], row["device"]) for row in rows if row["verified"])
    if require_gpu and (problem := vacuity.without_gpu(ran)):
        raise RunFailed(problem)
    if save_baseline:
        write_json(save_baseline, data)


@click.command()
@click.argument("name", required=False, metavar="[PROFILE]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option("--port", type=click.IntRange(1, 65535), default=8080, help="The port for snakeviz.")
def view(name: str | None, no_browser: bool, port: int) -> None:
    """Open the report, or a profile in snakeviz.

    PROFILE is a .prof file, or the start of its name, such as a workload.
    """
    from synapshot.project.finding import find_report
    from synapshot.project.settings import suggest
    from synapshot.report import page, saved

    project = find_report()
    if name is None:
        path = page.write(project)
        click.echo(path.as_uri())
        if not no_browser:
            webbrowser.open(path.as_uri())
        return
    known = {path.stem: path for path in sorted(saved.folder(project).glob("*.prof"))}
    matches = [path for stem, path in known.items() if stem.startswith(name.removesuffix(".prof"))]
    if not (matches := [Path(name).resolve()] if Path(name).is_file() else matches):
        raise UsageError(f"no profile `{name}`. {suggest(name, known)}")
    server = [
        sys.executable,
        "-u",
        "-m",
        "snakeviz",
        "--hostname",
        "127.0.0.1",
        "--port",
        str(port),
    ]
    sys.exit(subprocess.call([*server, *["--server"] * no_browser, str(matches[0])]) and 2)
