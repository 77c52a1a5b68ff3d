"""One pytest test for each snapshot and backend."""

import contextlib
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
from synapshot.errors import RunFailed, UsageError
from synapshot.processes.environment import environment, simulator_environment
from synapshot.processes.workers import contained_here
from synapshot.project.finding import find_project
from synapshot.project.layout import LEGACY
from synapshot.report import checks, saved
from synapshot.report.stamps import Stamper

_SUITES = pytest.StashKey[dict[Path, "_Suite"]]()


class _Suite:
    """The cases of one project, and the backends' processes."""

    def __init__(self, root: Path) -> None:
        project = find_project(root)
        self.checker, self.stamper = Checker(project), Stamper(project)
        self.backends, self.ran = [LEGACY, *project.backends()], list[Case]()

    def pytest_sessionfinish(self, exitstatus: int) -> None:
        has_ended = exitstatus != pytest.ExitCode.INTERRUPTED and self.checker.is_idle()
        with contextlib.suppress(RunFailed):
            if has_ended:
                saved.keep_coverage(self.stamper, self.checker.unreached(), self.ran)

    def pytest_unconfigure(self) -> None:
        self.checker.close()


class SnapshotFile(pytest.File):
    def __init__(self, *, root: Path, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.root = root

    def collect(self) -> Iterator[pytest.Item]:
        suites = self.config.stash.setdefault(_SUITES, {})
        if self.root not in suites:
            try:
                suites[self.root] = _Suite(self.root)
            except UsageError as error:
                pytest.exit(str(error), returncode=2)
            self.config.pluginmanager.register(suites[self.root])
        suite = suites[self.root]
        for case in suite.checker.cases([self.path], suite.backends):
            name = f"{case.unit}[{case.backend}{f'-{case.ranks}' if case.ranks else ''}]"
            yield SnapshotTest.from_parent(self, name=name, case=case, suite=suite)


class SnapshotTest(pytest.Item):
    def __init__(self, *, case: Case, suite: _Suite, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.case, self.suite, self.checker = case, suite, suite.checker
        self.started: Future[Result] | None = None
        self.begun = False

    def runtest(self) -> None:
        is_debugged = self.config.getoption("usepdb") and not self.case.is_pin
        result = self.debugged() if is_debugged else self.checked()
        self.suite.ran.append(self.case)
        entry = saved.keep_result(self.suite.stamper, self.case, result)
        entry |= {"figures": bool(result.figures), "statistics": bool(result.statistics)}
        for key in ("verdict", "simulated", "tolerance", "unit", "backend", "detail"):
            self.user_properties.append((key, entry[key]))
        self.user_properties.append(("synapshot_root", str(self.checker.project.root)))
        self.user_properties.append(("unchecked", json.dumps(result.unchecked)))
        self.user_properties.append(("drawn", entry["statistics"]))
        self.user_properties.append(("synapshot", json.dumps(entry)))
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
