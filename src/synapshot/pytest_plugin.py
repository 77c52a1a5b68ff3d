"""Collects `*.snapshot` files as tests. Until it meets one, it imports nothing."""

from pathlib import Path

import pytest


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix != ".snapshot" or file_path.name.startswith("."):
        return None
    if not any(p.parts[-2:] == ("characterization", "snapshots") for p in file_path.parents):
        return None
    from synapshot.cli.pytest_items import SnapshotFile

    return SnapshotFile.from_parent(parent, path=file_path)
