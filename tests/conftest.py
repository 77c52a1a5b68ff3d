import sys
from pathlib import Path

import pytest
from hypothesis import settings

sys.path.insert(0, str(Path(__file__).parent))

from sandbox import Sandbox

collect_ignore = ["subjects", "first_release", "second_release"]
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=100, database=None
)
settings.load_profile("seeded")


@pytest.fixture
def box(tmp_path):
    return Sandbox(tmp_path / "my modèle")


@pytest.fixture(scope="module")
def shared_box(tmp_path_factory):
    return Sandbox(tmp_path_factory.mktemp("project"))
