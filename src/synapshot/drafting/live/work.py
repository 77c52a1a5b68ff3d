"""In the helper: trying the candidates, until one has a draft that is kept."""

import gc
import io
import sys
import types
from pathlib import Path

from synapshot.drafting.live import cache, frames, helper, verifying
from synapshot.drafting.live.choosing import Candidate, Order
from synapshot.drafting.live.scouting import Next, Scout
from synapshot.drafting.live.stretches import CallStretch, LoopStretch
from synapshot.drafting.runtime.core import linking
from synapshot.libraries import importing
from synapshot.loading import jupyter, shipped
from synapshot.loading.namesakes import past_namesakes
from synapshot.processes.containing import forks


def prepare(order: Order, scratch: Path, spared: tuple[int, ...]) -> None:
    """So that its copy of the program can run on."""
    writable = str(order.cache), str(linking.folder)
    if not forks.contain(str(scratch / "program"), writable, spared):
        helper.end("this system has neither Landlock nor seccomp, to contain what a trial writes")
    gc.freeze()  # a collection would touch, and so copy, every page of the program's objects
    for name, descriptor in (("stdout", 1), ("stderr", 2)):  # a notebook's would reach the page
        if not isinstance(getattr(sys, name), io.TextIOWrapper | io.StringIO):
            setattr(sys, name, open(descriptor, "w", closefd=False))  # noqa: SIM115
    if shell := jupyter.shell():
        shell.events.callbacks["post_execute"][:] = [helper.end]
    importing.once_imported("tqdm.std", _silence_bars)


def _silence_bars(tqdm: types.ModuleType) -> None:
    """What they show depends on the speed."""
    tqdm.tqdm.display = lambda *_, **__: False


def begin(
    order: Order, stack: list[types.FrameType], scratch: Path, spared: tuple[int, ...]
) -> None:
    """The program then runs on, and the helper ends from within it."""
    left = {candidate.place for candidate in order.candidates}

    def draft(
        candidate: Candidate, frame: types.FrameType, head: frames.Head | None, is_entry: bool
    ) -> Next:
        helper.limit(0)
        place = candidate.place
        try:
            with forks.trusted(), shipped.globals_of(frames.function_of(frame)):
                with past_namesakes(order.project.owns):
                    verifying.warm_up()
                own = LoopStretch(place, frame, head) if place.loop else CallStretch(place, frame)
                trial = verifying.Trial(order, candidate, own, scratch, spared)
                if entry := trial.verdict(is_entry):
                    cache.publish(entry)
        except verifying.ProgramGoesOn:
            return Next.STOP
        except BaseException as error:
            helper.end(helper.as_fault(error))
        if entry or is_entry:
            left.remove(place)
        is_settled = (entry.status == cache.KEPT or entry.holds_back) if entry else order.is_hasty
        if is_settled or not left:
            helper.end()
        helper.limit(order.patience)
        return Next.FROM_ITS_START if place in left else Next.OTHER_PLACES

    helper.limit(order.patience)
    Scout(order.candidates, draft, order.is_hasty).begin(stack)
