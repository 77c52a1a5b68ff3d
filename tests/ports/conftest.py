import json
import os

import pytest
from sandbox import ROOT, Sandbox

from synapshot.processes.environment import environment
from synapshot.project.finding import find_project

# These tests import ports directly, and share the compiled kernels of the snapshot checks.
SHARED_CACHE = environment(find_project(ROOT), "legacy")
os.environ.update(SHARED_CACHE)


class Checkout(Sandbox):
    """Runs this repository's programs, from a folder of the test's own."""

    def start(self, *words, env=None, **options):
        env = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
        return super().start(*words, env=env, **options)

    def results(self, line):
        """Without those that depend on the clock, or on where a run began."""
        self.python(*line.split(), "--json", "out.json")
        found = json.loads((self.folder / "out.json").read_text())
        return {k: value for k, value in found.items() if not k.endswith(("seconds", "steps"))}


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)
