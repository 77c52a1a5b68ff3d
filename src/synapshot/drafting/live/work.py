"""In the helper: trying the candidates, until one has a draft that is kept."""

import signal
import types
from pathlib import Path
from typing import TYPE_CHECKING

from synapshot.drafting.live import cache, frames, helper, verifying
from synapshot.drafting.live.choosing import Candidate
from synapshot.drafting.live.scouting import Scout
from synapshot.drafting.live.stretches import CallStretch, LoopStretch
from synapshot.drafting.runtime.core import linking
from synapshot.libraries import importing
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
) -> None:
    """The program then runs on. It is given up if no place comes round in `patience` seconds."""
    if objection := forks.objection():
        helper.end(objection)
    forks.contain(str(scratch / "program"), (str(folder), str(linking.folder)), spared)
    importing.once_imported("tqdm.std", _silence_bars)
    setting = verifying.Setting(folder, scratch, pilot.owns, pilot.project.place, spared)
    left = {candidate.place for candidate in candidates}

    def draft(candidate: Candidate, frame: types.FrameType, head: frames.Head | None) -> bool:
        signal.alarm(0)
        place, entry = candidate.place, None
        left.remove(place)
        try:
            with forks.trusted():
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
        signal.alarm(patience)
        return True

    signal.alarm(patience)
    Scout(candidates, draft).begin(stack)


def _silence_bars(tqdm: types.ModuleType) -> None:
    """What they show depends on the speed."""
    tqdm.tqdm.display = lambda *_, **__: False
