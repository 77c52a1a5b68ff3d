"""One pytest test for each snapshot and backend."""

import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from synapshot.checking import replay, unchecked
from synapshot.checking.judge import PASSING
from synapshot.checking.runner import Case, Checker, Result, only_fell_back
from synapshot.errors import UsageError
from synapshot.processes.environment import environment
from synapshot.processes.workers import contained_here
from synapshot.project.layout import LEGACY, find_project
from synapshot.report import checks

_SESSION = pytest.StashKey["_Session"]()


class _Session:
    """The backends' processes, and what the summary must show of loosened checks."""

    def __init__(self) -> None:
        self.checkers: dict[Path, tuple[Checker, list[str]]] = {}
        self.cases: list[dict[str, Any]] = []
        self.idle: str | None = None

    def checker_for(self, path: Path) -> tuple[Checker, list[str]]:
        root = next(p for p in path.parents if p.parts[-2:] == ("characterization", "snapshots"))
        if root not in self.checkers:
            project = find_project(root.parents[1])
            self.checkers[root] = Checker(project), [LEGACY, *project.backends()]
        return self.checkers[root]

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "call" and "verdict" in (properties := dict(report.user_properties)):
            self.cases.append(properties)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        self.idle = only_fell_back((c["unit"], c["backend"], c["detail"]) for c in self.cases)
        if self.idle and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        passed = (c for c in self.cases if c["verdict"] in PASSING)
        lines = [
            *checks.unchecked((c["unit"], c["backend"], json.loads(c["unchecked"])) for c in passed)
        ]
        for checker, backends in self.checkers.values():
            lines += checks.gaps(list(unchecked.gaps(checker.project, backends)), in_full=False)
            lines += checks.caveats(checker.project, backends)
        for line in filter(None, [*lines, self.idle]):
            terminalreporter.write_line(f"synapshot: {line}")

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

    def runtest(self) -> None:
        result = (
            self.debugged() if self.config.getoption("usepdb") else self.checker.check(self.case)
        )
        for key in ("verdict", "simulated", "tolerance", "unit", "backend", "detail"):
            self.user_properties.append((key, getattr(result, key)))
        self.user_properties.append(("unchecked", json.dumps(result.unchecked)))
        if result.verdict == "skipped":
            pytest.skip(result.detail)
        if result.failed:
            pytest.fail(checks.failure(result), pytrace=False)
        if result.detail:
            warnings.warn(f"{self.name}: {result.detail}", stacklevel=1)

    def debugged(self) -> Result:
        """In pytest's own process, so that breakpoints and exceptions reach the debugger."""
        project, case = self.checker.project, self.case
        os.environ.update(environment(project, case.backend))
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
