"""One pytest test for each snapshot and backend."""

import json
import os
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import pytest

from synapshot.checking import replay
from synapshot.checking.runner import Case, Checker, Result
from synapshot.checking.verdicts import CONSISTENT
from synapshot.devices import driver
from synapshot.errors import UsageError
from synapshot.processes.environment import environment, simulator_environment
from synapshot.processes.workers import contained_here
from synapshot.project.finding import find_project
from synapshot.project.layout import LEGACY
from synapshot.report import checks, results

_SESSION = pytest.StashKey["_Session"]()


class _Session:
    """The backends' processes."""

    def __init__(self) -> None:
        self.checkers: dict[Path, tuple[Checker, list[str]]] = {}

    def checker_for(self, path: Path) -> tuple[Checker, list[str]]:
        root = next(p for p in path.parents if p.parts[-2:] == ("characterization", "snapshots"))
        if root not in self.checkers:
            project = find_project(root.parents[1])
            self.checkers[root] = Checker(project), [LEGACY, *project.backends()]
        return self.checkers[root]

    def pytest_unconfigure(self) -> None:
        for checker, _ in self.checkers.values():
            checker.close()


class SnapshotFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        if _SESSION not in self.config.stash:
            self.config.stash[_SESSION] = _Session()
            self.config.pluginmanager.register(self.config.stash[_SESSION])
        try:
            checker, backends = self.config.stash[_SESSION].checker_for(self.path)
        except UsageError as error:
            pytest.exit(str(error), returncode=2)
        for case in checker.cases([self.path], backends):
            name = f"{case.unit}[{case.backend}{f'-{case.ranks}' if case.ranks else ''}]"
            yield SnapshotTest.from_parent(self, name=name, case=case, checker=checker)


class SnapshotTest(pytest.Item):
    def __init__(self, *, case: Case, checker: Checker, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.case, self.checker = case, checker
        self.started: Future[Result] | None = None
        self.begun = False

    def runtest(self) -> None:
        result = self.debugged() if self.config.getoption("usepdb") else self.checked()
        for key in ("verdict", "simulated", "tolerance", "unit", "backend", "detail"):
            self.user_properties.append((key, getattr(result, key)))
        self.user_properties.append(("synapshot_root", str(self.checker.project.root)))
        self.user_properties.append(("unchecked", json.dumps(result.unchecked)))
        self.user_properties.append(("drawn", result.statistics is not None))
        results.keep_distributions(self.checker.project, result)
        if result.verdict == "skipped":
            pytest.skip(result.detail)
        if result.failed:
            pytest.fail(checks.failure(result), pytrace=False)
        if result.detail and result.verdict != CONSISTENT:  # which the summary gives
            warnings.warn(f"{self.name}: {result.detail}", stacklevel=1)

    def checked(self) -> Result:
        """The first test starts them all, unless xdist is handing them out."""
        if self.started is None and not hasattr(self.config, "workerinput"):
            for item in self.session.items:
                if isinstance(item, SnapshotTest) and not item.begun:
                    item.started, item.begun = item.checker.start(item.case), True
        started, self.started = self.started, None
        return started.result() if started else self.checker.check(self.case)

    def debugged(self) -> Result:
        """In pytest's own process, so that breakpoints and exceptions reach the debugger."""
        project, case = self.checker.project, self.case
        env = environment(project, case.backend)
        # A debugger can step into a kernel only in Numba's simulator.
        os.environ.update(env | (simulator_environment() if driver.VIRTUAL in env else {}))
        with contained_here(project):
            finding = replay.replay(project, case.backend, case.path, debug=True)
            result = self.checker.result(case, finding)
            if result.verdict == "differs":
                expected, actual, call = replay.for_debugger(project, case.backend, case.path)  # noqa: RUF059
                raise AssertionError(
                    f"{checks.failure(result)}\nsee `expected`, `actual` and `call`"
                )
        return result

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.name} {self.path.stem}"
