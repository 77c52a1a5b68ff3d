"""Collects `*.snapshot` files as tests. Until it meets one, it imports nothing."""

import builtins
import time
from pathlib import Path
from typing import Any

import pytest


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix != ".snapshot" or file_path.name.startswith("."):
        return None
    if not (root := _root_of(file_path)):
        return None
    if getattr(getattr(builtins, "__synapshot__", None), "script", None):
        return None  # pytest is the program of another command
    from synapshot.cli.pytest_items import SnapshotFile

    return SnapshotFile.from_parent(parent, path=file_path, root=root)


def _root_of(path: Path) -> Path | None:
    for folder in path.parents:
        if folder.parent.name == "characterization" and folder.name in ("snapshots", "results"):
            return folder.parent.parent
    return None


def pytest_configure(config: pytest.Config) -> None:
    config.pluginmanager.register(_Summary())


class _Summary:
    def __init__(self) -> None:
        self.cases: list[dict[str, Any]] = []
        self.lines: list[str] = []
        self.began = time.time_ns()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "call" and "synapshot_root" in (found := dict(report.user_properties)):
            self.cases.append(found)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if hasattr(session.config, "workerinput"):
            return
        if self.cases:
            from synapshot.cli import pytest_summary

            self.lines, has_failed = pytest_summary.of(self.cases, self.began)
        else:
            self.lines = _without_snapshots(session)
            has_failed = bool(self.lines)
        if has_failed and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for line in self.lines:
            terminalreporter.write_line(f"synapshot: {line}")


def _without_snapshots(session: pytest.Session) -> list[str]:
    """If pytest was given the folder that `init` made, and other tests in it have passed."""
    for word in session.config.args:
        folder = session.config.invocation_params.dir / word
        is_ours = folder.name == "characterization" and _has_attributes(folder)
        if is_ours and not any(folder.rglob("[!.]*.snapshot")):
            from synapshot.checking.vacuity import NO_SNAPSHOTS

            return [NO_SNAPSHOTS]
    return []


def _has_attributes(folder: Path) -> bool:
    try:
        return b"diff=synapshot" in (folder / ".gitattributes").read_bytes()
    except OSError:
        return False
