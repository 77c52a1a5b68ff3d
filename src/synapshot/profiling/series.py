"""The runs that make one profile. If one fails or is interrupted, the earlier ones count."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

from synapshot.errors import RunFailed, TooLong
from synapshot.libraries import registry
from synapshot.libraries.adapter import Counts
from synapshot.processes import lifetime, variables
from synapshot.processes.environment import environment, sampling
from synapshot.processes.runs import Runs, discard
from synapshot.profiling import passes, timeline
from synapshot.profiling.kernels import ticker
from synapshot.profiling.kernels.handler import CAPACITY
from synapshot.profiling.kernels.summary import Inside
from synapshot.profiling.kernels.tracing import Kernel
from synapshot.profiling.passes import Job
from synapshot.profiling.sampler import Facts
from synapshot.profiling.timeline import Sampled

T = TypeVar("T")
_TICK = 0.0004  # seconds between samples inside kernels, at least


class Series:
    def __init__(self, job: Job, runs: Runs, progress: Callable[[str], None]) -> None:
        self.job, self.runs, self.title = job, runs, f"{job.target.label} on {job.backend}"
        self.progress = lambda text: progress(f"{self.title}: {text}")
        self.failure: str | None = None  # of the sampled run
        self.incomplete: str | None = None
        self.interrupted = self.was_too_long = False
        self.notes: list[str] = []

    def run(
        self, env: dict[str, str], function: Callable[..., T], *args: Any, real: bool = False
    ) -> T:
        stage = self.runs.stage(real)
        try:
            return self.runs.run(stage, env, function, self.job, *args)
        finally:
            discard(stage)

    def sample(self, real: bool) -> Sampled:
        project = self.job.project
        with lifetime.throwaway() as folder:
            try:
                self.run(sampling(project, self.job.backend), passes.sample, folder, real=real)
            except RunFailed as error:
                self.failure, self.was_too_long = str(error), isinstance(error, TooLong)
            except KeyboardInterrupt:
                self.failure, self.interrupted = "interrupted", True
            if self.failure:
                cause = self.failure.partition("\n")[0]
                self.incomplete = f"the profile is of the run until it stopped: {cause}"
            return timeline.read(folder, project.owns)

    def again(self, purpose: str, function: Callable[..., T], *args: Any, **env: str) -> T | None:
        if self.incomplete:
            return None
        self.progress(f"running the program again, with its writes thrown away: {purpose}")
        try:
            return self.run(environment(self.job.project, self.job.backend) | env, function, *args)
        except RunFailed as error:
            self.incomplete = (
                f"the profile is from the earlier runs. Run again ({purpose}), with its writes "
                f"thrown away, the program failed: {error}"
            )
        except KeyboardInterrupt:
            self.incomplete = f"the profile is from the runs before the interruption ({purpose})"
            self.interrupted = True
        return None

    def plain(self, facts: Facts) -> passes.Plain:
        """Counting device traffic has a run of its own, if it would slow the plain one."""
        counters = [a.counters for a in registry.adapters() if a.module in facts.libraries]
        apart = any(counter and counter.slow for counter in counters)
        if (timed := self.again("no profiler", passes.plain, not apart)) is None:
            return passes.Plain(None, Counts(), {}, [])
        counted = self.again("counting transfers", passes.plain, True) if apart else None
        return (counted or timed)._replace(seconds=timed.seconds, compiling=timed.compiling)

    def kernels(self, seconds: float) -> dict[Kernel, Inside]:
        """`seconds` is how long the run takes."""
        project = self.job.project
        if needed := ticker.lacking():
            self.notes.append(
                f"kernels are shown whole: their lines can be seen only with {needed}"
            )
            return {}
        interval = max(_TICK, 2 * seconds * (os.cpu_count() or 1) / CAPACITY)
        patience, earlier = project.settings.timeout + 20 * seconds, self.incomplete
        env = variables.of_project(project, "numba-lines")
        with lifetime.throwaway() as folder, ticker.ticking(folder / "ready", interval, patience):
            found = self.again(
                "lines inside kernels", passes.trace_kernels, folder / "ready", **env
            )
        if found is None and not earlier and not self.interrupted:
            self.notes.append(f"kernels are shown whole: {self.incomplete}")
            self.incomplete = None
        return found or {}
