"""Collects `*.snapshot` files as tests. Until it meets one, it imports nothing."""

import builtins
from pathlib import Path
from typing import Any

import pytest


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix != ".snapshot" or file_path.name.startswith("."):
        return None
    if not any(p.parts[-2:] == ("characterization", "snapshots") for p in file_path.parents):
        return None
    if getattr(getattr(builtins, "__synapshot__", None), "script", None):
        return None  # pytest is the program of another command
    from synapshot.cli.pytest_items import SnapshotFile

    return SnapshotFile.from_parent(parent, path=file_path)


def pytest_configure(config: pytest.Config) -> None:
    config.pluginmanager.register(_Summary())


class _Summary:
    def __init__(self) -> None:
        self.cases: list[dict[str, Any]] = []

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "call" and "synapshot_root" in (found := dict(report.user_properties)):
            self.cases.append(found)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self.cases and session.exitstatus == pytest.ExitCode.OK:
            from synapshot.cli import pytest_summary

            if pytest_summary.problem(self.cases):
                session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self.cases:
            from synapshot.cli import pytest_summary

            for line in pytest_summary.lines(self.cases):
                terminalreporter.write_line(f"synapshot: {line}")
