"""In the helper: trying the candidates, until one has a draft that is kept."""

import gc
import io
import sys
import types
from pathlib import Path
from typing import TYPE_CHECKING

from synapshot.drafting.live import cache, frames, helper, verifying
from synapshot.drafting.live.choosing import Candidate
from synapshot.drafting.live.scouting import Scout
from synapshot.drafting.live.stretches import CallStretch, LoopStretch
from synapshot.drafting.runtime.core import linking
from synapshot.libraries import importing
from synapshot.loading import jupyter, shipped
from synapshot.loading.namesakes import past_namesakes
from synapshot.processes.containing import forks

if TYPE_CHECKING:
    from synapshot.drafting.live.pilot import Pilot


def begin(
    pilot: "Pilot",
    candidates: list[Candidate],
    stack: list[types.FrameType],
    folder: Path,
    scratch: Path,
    spared: tuple[int, ...],
    patience: int,
    is_hasty: bool,
) -> None:
    """The program then runs on. It is given up if no place comes round in `patience` seconds."""
    if not forks.contain(str(scratch / "program"), (str(folder), str(linking.folder)), spared):
        helper.end("this system has neither Landlock nor seccomp, to contain what a trial writes")
    gc.freeze()  # a collection would touch, and so copy, every page of the program's objects
    for name, descriptor in (("stdout", 1), ("stderr", 2)):  # a notebook's would reach the page
        if not isinstance(getattr(sys, name), io.TextIOWrapper | io.StringIO):
            setattr(sys, name, open(descriptor, "w", closefd=False))  # noqa: SIM115
    if shell := jupyter.shell():
        shell.events.callbacks["post_execute"][:] = [helper.end]
    importing.once_imported("tqdm.std", _silence_bars)
    setting = verifying.Setting(
        folder, scratch, pilot.owns, pilot.project.place, spared, 3 * patience
    )
    left = {candidate.place for candidate in candidates}

    def draft(candidate: Candidate, frame: types.FrameType, head: frames.Head | None) -> bool:
        helper.limit(0)
        place, entry = candidate.place, None
        left.remove(place)
        try:
            with forks.trusted(), shipped.globals_of(frames.function_of(frame)):
                with past_namesakes(pilot.owns):
                    verifying.warm_up()
                stretch = (
                    LoopStretch(place, frame, head) if place.loop else CallStretch(place, frame)
                )
                if stretch.can_run() and (
                    entry := verifying.Trial(setting, candidate, stretch).verdict()
                ):
                    cache.publish(entry)
        except verifying.ProgramGoesOn:
            return False
        except BaseException as error:
            helper.end(helper.as_fault(error))
        if not left or (entry and entry.status == cache.KEPT):
            helper.end()
        helper.limit(patience)
        return True

    helper.limit(patience)
    Scout(candidates, draft, is_hasty).begin(stack)


def _silence_bars(tqdm: types.ModuleType) -> None:
    """What they show depends on the speed."""
    tqdm.tqdm.display = lambda *_, **__: False
