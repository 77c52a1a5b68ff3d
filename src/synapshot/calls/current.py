"""Swapping in only the ports that still stand for the code. The original runs for the rest."""

import contextlib
import functools
import os
import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from synapshot.calls import crew
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Site
from synapshot.calls.swap import Swap
from synapshot.project.layout import DRAFTS, LEGACY
from synapshot.project.ports import may_have_ports

if TYPE_CHECKING:
    from synapshot.calls.guard import Guard

_GUARDED = 8  # calls


class CurrentPorts(Swap):
    """Unless it is `guarded`, a port that is not stale takes calls with any code in them."""

    def __init__(
        self, interceptor: Interceptor, backend: str, target: str, guarded: bool = True
    ) -> None:
        super().__init__(interceptor, backend)
        self.target, self.guarded = target, guarded
        self.standings = functools.cache(self._standings)
        self.guards: dict[str, Guard] = {}
        self.doubted: set[str] = set()
        self.said: set[str] = set()

    def units_in(self, module: str) -> list[str]:
        """The module has begun to load."""
        known = self.standings(module, self.loader.sources[module][0])
        return [unit for unit in known if self.port_name(unit)]

    def _standings(self, module: str, path: str) -> dict[str, dict[str, Any]]:
        project, file = self.loader.project, self.loader.file_of(f"{module}:") or ""
        if self.backend == LEGACY or not may_have_ports(project, module, self.backend, file):
            return {}

        def worked_out() -> dict[str, dict[str, Any]]:
            from synapshot.provenance import standing

            return standing.of_module(project, module, path, self.backend)

        try:
            return project.remembered(f"{self.backend} for {module} in {path}", worked_out)
        except (SyntaxError, ValueError):  # compiling it will say so, as `python` would
            return {}

    def standing(self, unit: str) -> dict[str, Any] | None:
        module = unit.partition(":")[0]
        return self.standings(module, self.loader.sources[module][0]).get(unit)

    def _find(self, unit: str) -> str | None:
        if unit.partition(":")[0] not in self.loader.sources:
            return super()._find(unit)
        if not (standing := self.standing(unit)):
            return None
        if not standing["port"]:
            self.declined[unit] = standing["objection"]
        elif standing["change"]:
            self.say_stale(unit, "is stale, so the original code runs", standing["change"])
            return None
        return standing["port"]

    def say_stale(self, unit: str, state: str, cause: str) -> None:
        standing, backend = self.standing(unit), f"--backend {shlex.quote(self.backend)}"
        if standing and standing["is_replaceable"]:
            advice = f"Renew it: synapshot port {f'{backend} ' * (self.backend != DRAFTS)}"
            advice += self.target
        else:
            record = f"synapshot record --update --unit {shlex.quote(unit)} {self.target}"
            advice = f"Update the port, then: {record} && synapshot check {backend}"
        self.say_once(f"stale {unit}", f"the port of {unit} {state}: {cause}. {advice}")

    def taken_over(self, message: str) -> None:
        self.doubted.add(unit := self.running_unit() or "")
        self.say_once(f"taken over {unit}", f"in the port of {unit}, {message}")

    def say_once(self, topic: str, message: str) -> None:
        """Among all the program's processes, and past Python's streams, which are its own."""
        if topic not in self.said:
            self.said.add(topic)
            if crew.claim(topic):
                with contextlib.suppress(OSError):
                    os.write(2, f"synapshot: {message}\n".encode(errors="replace"))

    @contextlib.contextmanager
    def importing(self, unit: str) -> Iterator[None]:
        self.warn_if_unchecked(unit)
        with super().importing(unit):
            yield

    def warn_if_unchecked(self, unit: str) -> None:
        project, file = self.loader.project, self.loader.file_of(unit) or ""

        def doubt() -> str:
            from synapshot.provenance.ledger import Ledger
            from synapshot.provenance.origins import Port

            return Ledger(project).doubt(Port(unit, file, self.backend))

        question = f"doubts of {self.backend} for {unit} in {file} with {project.settings}"
        if found := project.remembered(question, doubt):
            self.say_once(f"warning {unit}", f"warning: the port of {unit} {found}")

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        if self.guarded and not self.guards_itself(site.unit):
            guard = self.guards.get(site.unit) or self._guard(site)
            if objection := guard.objection(site, args, kwargs):
                if f"stale {site.unit}" not in self.said:
                    state = "was not made for this call, so the original code runs"
                    self.say_stale(site.unit, state, objection)
                return site.proceed(*args, **kwargs)
        return super().on_call(site, args, kwargs)

    def guards_itself(self, unit: str) -> bool:
        """A draft's kernels check all that they assume. So after its first calls, it is only looked
        at here once one of them has complained, to say what is new."""
        return self.calls[unit] >= _GUARDED and unit in self.turns and unit not in self.doubted

    def _guard(self, site: Site) -> "Guard":
        from synapshot.calls.guard import Guard

        self.guards[site.unit] = Guard(self.loader, self.backend, site, self.standing(site.unit))
        return self.guards[site.unit]

    def entered_worker(self) -> None:
        super().entered_worker()
        self.guards = {}  # another thread may have held a lock
