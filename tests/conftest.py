import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

sys.path.insert(0, str(Path(__file__).parent))
sys.path.insert(0, str(Path(__file__).parent / "drafting"))

from sandbox import Sandbox

# Between them they run every command, and all that depends on Python's syntax or NumPy's draws.
ON_OTHER_VERSIONS = """test_storing.py test_comparing.py test_library_values.py test_verdicts.py
test_first_release.py test_as_python.py test_stale_ports.py test_loops.py test_notebooks.py
test_runtime.py test_generated.py test_scopes.py test_sum_ test_figures.py test_pins.py
test_one_command_gives test_nothing_is_frozen test_an_ode_ test_special_functions takes[dense]
loop[forkserver] test_switching.py go_over[threads]"""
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


@pytest.fixture(scope="module")
def browser_page():
    """In headless Chromium, with no network. Its `problems` are errors, requests and dialogues."""
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1366, "height": 768}, offline=True)
        page.problems = []
        page.on("console", lambda m: m.type == "error" and page.problems.append(m.text))
        page.on("request", lambda r: r.url.startswith("http") and page.problems.append(r.url))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda problem: page.problems.append(str(problem)))
        yield page
        browser.close()


def pytest_configure(config):
    config.addinivalue_line("markers", "versions: CI repeats it on the newest and lowest versions")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(name in item.nodeid for name in ON_OTHER_VERSIONS.split()):
            item.add_marker(pytest.mark.versions)
