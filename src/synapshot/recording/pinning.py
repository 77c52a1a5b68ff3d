"""`record --result`: from a whole run to its pin."""

import dataclasses
import os
from pathlib import Path

from synapshot.checking import endings, pinned
from synapshot.checking.endings import Ending
from synapshot.checking.whole import WholeRuns
from synapshot.comparing import summaries
from synapshot.comparing.differences import Difference, unchecked_of
from synapshot.comparing.effects import Outputs
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import RunFailed, Unstorable, UsageError
from synapshot.files import publish
from synapshot.processes import piped
from synapshot.processes.disk import journal
from synapshot.processes.disk.overlay import Overlay
from synapshot.processes.disk.routing import Use
from synapshot.processes.runs import Start
from synapshot.processes.stage import FIGURES, USES, Stage
from synapshot.project.imports import Imports
from synapshot.project.layout import LEGACY, Project, outermost
from synapshot.project.targets import Target
from synapshot.snapshots import commands, pins
from synapshot.snapshots.model import Effects
from synapshot.snapshots.pins import Pin

BUDGET = 2**18  # bytes, past which large outputs are summarised
_KEEP = (4096, 1024, 256, 64, 16)  # values of each array, tried in turn
_HOPELESS = 2**23  # bytes of output, which will not fit the budget as they are
_MOST_DATA = 200  # files whose digests are kept


@dataclasses.dataclass(frozen=True)
class Pinned:
    pin: Pin
    data: bytes
    is_summarised: bool
    unchecked: tuple[str, ...]

    def store(self, project: Project) -> Path:
        path = pins.path_of(project, self.pin.unit)
        publish({path: self.data}, project.scratch("staging"))
        return path


def start_for(project: Project, target: Target) -> Start:
    """A result that is pinned again keeps its entropy, so that only an edit can change it."""
    try:
        old = pins.read(pins.path_of(project, pins.name_of(target)), project.root)
    except UsageError:
        return Start.new()
    return Start(old.entropy, old.hash_seed)


def of_a_real_run(whole: WholeRuns) -> Pinned:
    ending = whole.on(whole.runs.stage(real=True), LEGACY)
    if ending.status:
        why = ending.crash or f"the program ended with exit status {ending.status}"
        raise RunFailed(f"nothing was pinned: {why}")
    source = piped.shared()
    if len(stdin := b"".join(source.pieces) if source.was_read else b"") > piped.MOST:
        raise RunFailed("nothing was pinned: it reads over 1 MiB of standard input. Pass a file")
    windows = any(exhibit.closes for exhibit in ending.stage.entries(FIGURES))
    whole.runs.start = whole.runs.start._replace(stdin=stdin, windows=windows)
    return of_ending(whole, ending, pins.name_of(whole.target))


def of_ending(whole: WholeRuns, ending: Ending, unit: str) -> Pinned:
    project, echo = whole.project, _echo(whole, ending)
    paths = endings.written([ending.stage, echo.stage], project.root)
    effects, again = (pinned.effects_of(project, one, paths) for one in (ending, echo))
    if not (any(effects.printed.values()) or effects.files or effects.figures):
        raise RunFailed("nothing was pinned: the program prints, writes and plots nothing")
    start, uses = whole.runs.start, dict(reversed(ending.stage.entries(USES)))
    files = Imports(project).closure(map(project.path, ending.facts.modules.values()))
    pin = Pin(
        unit=unit,
        command=commands.of(project, whole.target),
        entropy=start.entropy,
        hash_seed=start.hash_seed,
        seeds=start.seeds,
        stdin=start.stdin or b"",
        windows=bool(start.windows),
        before=_before(project, ending.stage, paths, uses),
        effects=effects,
        echoes=() if _is_same(effects, again) else (again,),
        seconds=float(f"{ending.seconds:.2g}"),
        modules=ending.facts.modules,
        code={project.shown(path): pinned.code_digest(path) for path in files},
        data=_data(project, {path for path in uses if path not in paths} - set(map(str, files))),
        machine=ending.facts.machine,
        versions=ending.facts.versions,
    )
    return _within_budget(project, pin)


def _echo(whole: WholeRuns, ending: Ending) -> Ending:
    """Another run, with a wrong clock if the program bears that, and the same seeds."""
    echo, skewed = whole.echo, True
    if echo.status:
        echo, skewed = whole.run(LEGACY, "again with the true clock"), False
    if echo.status:
        raise RunFailed(
            "nothing was pinned: the program fails when it runs again, with no terminal and with "
            f"its writes thrown away\n{echo.last_words}"
        )
    start = whole.runs.start
    seeds = dict(pinned.from_the_clock(ending, echo)) | dict(start.seeds)
    if seeds != start.seeds:
        whole.runs.start = start._replace(seeds=seeds)
        return whole.run(LEGACY, "again with the seeds that it took from the clock", skewed)
    return echo


def _is_same(first: Effects, second: Effects) -> bool:
    def judged(effects: Effects) -> Effects:
        pictures = dict.fromkeys(effects.pictures, b"")
        return dataclasses.replace(effects, files={**effects.files, **pictures})

    return judged(first) == judged(second)


def _before(
    project: Project, stage: Stage, paths: set[str], uses: dict[str, Use]
) -> dict[str, bytes | None]:
    """So that a later run finds its outputs as the pinned run did, and not as that left them."""
    past = stage.before
    assert isinstance(past, Overlay)
    found: dict[str, bytes | None] = {}
    top = outermost(project.root)
    for path in sorted(paths):
        missing = [
            str(one) for one in (Path(path), *Path(path).parents) if not past.exists(str(one))
        ]
        if missing:
            found[missing[-1]] = None
        elif uses.get(path, Use.REPLACE) is Use.REPLACE:
            found[path] = journal.EARLIER
        elif os.path.getsize(past.locate(path)) <= BUDGET:
            found[path] = journal.content(past.locate(path))
        else:
            raise RunFailed(
                f"nothing was pinned: the program goes on from what {project.shown(path)} held, "
                "which is too large to keep. Move that file away, and record again"
            )
        folder = os.path.dirname(missing[-1] if missing else path)
        if Path(folder).is_relative_to(top):  # git keeps no empty folder
            found[folder + "/"] = b""
    made = (path for path, use in uses.items() if use.writes and not past.exists(path))
    absent = tuple(path + "/" for path, content in found.items() if content is None)
    own = (p for p in made if Path(p).is_relative_to(project.root) and not journal.is_cache(p))
    return found | dict.fromkeys(path for path in own if not path.startswith(absent))


def _data(project: Project, read: set[str]) -> dict[str, str]:
    own = (path for path in sorted(read) if project.owns(path) and not journal.is_cache(path))
    files = [Path(path) for path in own if os.path.isfile(path) and not path.endswith(".py")]
    files = [path for path in files if not path.is_relative_to(project.snapshots.parent)]
    inside = [path for path in files if path.is_relative_to(project.root)][:_MOST_DATA]
    return {project.shown(path): pinned.data_digest(path) for path in inside}


def _within_budget(project: Project, whole: Pin) -> Pinned:
    effects, root = whole.effects, project.root
    each = (*effects.printed.values(), *effects.files.values(), *(effects.figures or {}).values())
    pin, is_hopeless = whole, sum(len(data or b"") for data in each) > _HOPELESS
    try:
        data = b"" if is_hopeless else pins.to_bytes(pin, root)
        for keep in _KEEP:
            if data and len(data) <= BUDGET:
                break
            short, *echoes = (summaries.of_effects(one, keep) for one in (effects, *whole.echoes))
            pin = dataclasses.replace(whole, effects=short, echoes=tuple(echoes))
            data = pins.to_bytes(pin, root)
    except Unstorable:
        raise RunFailed("nothing was pinned: it writes too many files to keep") from None
    tolerance = tolerance_for(project, LEGACY, pin.unit)
    found = Outputs(pin.effects, tolerance, str(root), pin.echoes).against(pin.effects)
    unchecked = unchecked_of(one for one in found if isinstance(one, Difference))
    return Pinned(pin, data, pin is not whole, unchecked)
