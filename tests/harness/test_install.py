"""From a wheel and from a git URL, into a new environment without the extras."""

import shutil
import subprocess
import sys
import zipfile

import pytest
from sandbox import ROOT, clean_environment

UV = sys.executable, "-m", "uv"


def call(*words, cwd=None):
    done = subprocess.run(words, cwd=cwd, env=clean_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source") / "synapshot"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "pictures"))
    shutil.copy(ROOT / "characterization/.gitattributes", folder / "characterization")
    call("git", "init", "-q", cwd=folder)
    call("git", "add", ".", cwd=folder)
    call(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
        "commit",
        "-qm.",
        cwd=folder,
    )
    return folder


@pytest.fixture(scope="module")
def installed(repository):
    """The environment's `bin` folder. The same one then takes the git URL."""
    place = repository.parent / "env"
    call(*UV, "venv", "-q", "--python", sys.executable, place)
    call(*UV, "build", "-q", "--wheel", "--python", sys.executable, "-o", place.parent, repository)
    pip(place / "bin", "install", *repository.parent.glob("*.whl"))
    return place / "bin"


def pip(folder, *words):
    return call(*UV, "pip", *words, "--python", folder / "python")


def test_the_wheel_installs_one_package(installed, repository):
    with zipfile.ZipFile(next(repository.parent.glob("*.whl"))) as wheel:
        tops = {name.split("/")[0].split("-")[0] for name in wheel.namelist()}
    assert tops == {"synapshot"}
    assert "numba" not in pip(installed, "list")


def test_the_loop_works_on_the_example(installed, tmp_path):
    for command in ("init", "profile", "record", "check", "compare --repeats 1"):
        output = call(installed / "synapshot", *command.split(), cwd=tmp_path)
    assert "vectorised" in output
    assert "passed" in call(installed / "pytest", "characterization/", cwd=tmp_path)
    (tmp_path / "legacy/memory.py").write_text("mine")
    call(installed / "synapshot", "init", "--studies", cwd=tmp_path)
    assert (tmp_path / "legacy/memory.py").read_text() == "mine"


def test_a_git_url_brings_the_studies(installed, repository, tmp_path):
    url = f"git+{repository.as_uri()}"
    pip(installed, "install", "--reinstall", "--no-deps", url)
    call(installed / "synapshot", "init", "--studies", tmp_path)
    for folder in ("legacy", "refactored", "characterization"):
        ours, theirs = (
            {p.relative_to(root): p.read_bytes() for p in (root / folder).rglob("*") if p.is_file()}
            for root in (repository, tmp_path)
        )
        assert ours == theirs
    # The rest is this repository's own run, on the same files.
    chosen = "-k", "cog and [legacy] and not lissom"
    assert "passed" in call(
        sys.executable, "-P", "-m", "pytest", "characterization/", *chosen, cwd=tmp_path
    )


def test_help_imports_nothing_heavy():
    code = (
        "import sys, synapshot.cli as c; c.main(['--help'], "
        "standalone_mode=False); print(*sys.modules)"
    )
    loaded = call(sys.executable, "-c", code).split()
    assert {"numpy", "pytest", "plotly", "numba", "tensorflow"}.isdisjoint(loaded)
