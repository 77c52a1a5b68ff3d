"""In the program: at each pulse, whether to go over to a draft, and whether to have one made.

Every start of `run` pays for what this imports. The rest is imported when it is needed.
"""

import functools
import threading
import time
import types
from typing import TYPE_CHECKING, Any

from synapshot.calls.interceptor import Listener
from synapshot.drafting.live import pulses, threads
from synapshot.drafting.live.sampling import DRAFTS, Samples, Stack, module_of
from synapshot.drafting.live.unnoticed import warnings_still_shown
from synapshot.loading.namesakes import past_namesakes
from synapshot.project import caches
from synapshot.project.layout import Project

if TYPE_CHECKING:
    from synapshot.drafting.live.drafter import Drafter

_LONG = 0.5  # seconds in Python, after which drafting is considered
_MEMORY = 6.0  # seconds after which samples fade
_SIDE_THREAD = 0.05  # seconds that it computes between two errands


class Pilot(Listener):
    def __init__(self, project: Project) -> None:
        self.project, self.began = project, time.monotonic()
        self.samples = Samples(self.owns)
        self.drafter: Drafter | None = None
        self.attending = threading.Lock()
        self.clocks: dict[threading.Thread, float] = {}
        self.long = _LONG
        self.fault = ""  # for which it has given up
        self.reports: list[Any] = []  # of workers

    def owns(self, file: Any) -> bool:
        return self.project.owns(file)

    def wants(self, unit: str) -> bool:
        return False

    def start(self) -> None:
        self.clocks = {threading.main_thread(): time.thread_time()}
        pulses.start(self.on_pulse)

    def stop(self) -> None:
        pulses.stop()
        if self.drafter:
            self.drafter.end_helper()

    def drop_drafts(self) -> None:
        """Those that still stand for the code are taken from the cache again when needed."""
        if self.drafter:
            self.drafter.drop_drafts()
        self.drafter, self.samples, self.began = None, Samples(self.owns), time.monotonic()
        self.clocks = {thread: pulses.seconds_of(thread) for thread in pulses.followed()}
        vars(self).pop("has_drafts", None)

    @property
    def has_news(self) -> bool:
        return bool(self.drafter or self.reports or self.fault)

    def on_pulse(self, frame: types.FrameType) -> None:
        followed = pulses.followed()
        for thread in followed:
            now = pulses.seconds_of(thread)
            seconds = now - self.clocks.get(thread, 0.0)
            if thread is threading.main_thread():
                self.clocks[thread] = now
                if len(followed) == 1 or not threads.is_waiting(frame):
                    self.attend(seconds, frame)
            elif seconds > _SIDE_THREAD and thread.ident:
                self.clocks[thread] = now
                threads.send(thread.ident, functools.partial(self.attend, seconds))
        if len(self.clocks) > 2 * len(followed):
            self.clocks = {thread: self.clocks.get(thread, 0.0) for thread in followed}

    def attend(self, seconds: float, frame: types.FrameType) -> None:
        """In the thread that the frame is the innermost of."""
        lock = self.attending
        if not lock.acquire(blocking=False):
            return
        try:
            stack = self.samples.add(frame, seconds)
            if stack.frames and stack.is_settled:
                self.steer(stack)
            if self.samples.seconds > _MEMORY:
                self.samples.fade()
        except RecursionError:  # the program is near to the limit
            pass
        except Exception as error:
            if self.is_the_programs(error):
                raise
            self.fault = repr(error)
            self.stop()
        finally:
            lock.release()

    def is_the_programs(self, error: Exception) -> bool:
        """A handler of its own signals may run, and raise, at any moment."""
        entry = error.__traceback__
        while entry and not self.owns(entry.tb_frame.f_code.co_filename):
            entry = entry.tb_next
        return entry is not None and not module_of(entry.tb_frame).startswith(DRAFTS)

    def steer(self, stack: Stack) -> None:
        is_long = self.samples.in_python > self.long
        if not (self.drafter or is_long or self.has_drafts):
            return
        with warnings_still_shown():
            if not self.drafter:
                with past_namesakes(self.owns):
                    from synapshot.drafting.live.drafter import Drafter

                    self.drafter = Drafter(self.project, self.samples, self.began)
            self.drafter.steer(stack, is_long)

    @functools.cached_property
    def has_drafts(self) -> bool:
        answers = self.project.cache(caches.ANSWERS)
        return answers is not None and (answers.parent / "drafts").is_dir()

    def entered_worker(self) -> None:
        pulses.forget()
        self.attending, self.reports = threading.Lock(), []
        self.samples.forget()
        if self.drafter:
            self.drafter.entered_worker()
        self.start()

    def report(self) -> object:
        return self.drafter.news() if self.drafter else None

    def merge(self, reports: list[list[Any]]) -> None:
        self.reports += [own[-1] for own in reports]
