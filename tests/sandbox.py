"""A throwaway project, driven through the command line as a user would."""

import ctypes
import json
import os
import platform
import re
import shutil
import struct
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[1]
_OURS = ("NUMBA_CACHE", "NUMBA_ENABLE", "SYNAPSHOT_R", "PYTEST_", "PYTHONPATH")


def on_a_bare_kernel():
    """As `preexec_fn`: the system then has neither Landlock nor namespaces."""
    unshare = {"x86_64": 272, "aarch64": 97}[platform.machine()]
    load, jump_if, give, missing, allow, landlock = 0x20, 0x15, 0x06, 0x50026, 0x7FFF0000, 444
    rules = [(load, 0, 0, 0), (jump_if, 1, 0, unshare), (jump_if, 0, 1, landlock)]
    rules += [(give, 0, 0, missing), (give, 0, 0, allow)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *rule) for rule in rules))
    program, prctl = struct.pack("HP", len(rules), ctypes.addressof(code)), ctypes.CDLL(None).prctl
    assert not prctl(38, 1, 0, 0, 0) and not prctl(22, 2, program, 0, 0)


def clean_environment(**more):
    """Unbuffered, since tests read both streams in order."""
    own = {k: v for k, v in os.environ.items() if not k.startswith(_OURS)}
    return own | {"PYTHONUNBUFFERED": "1"} | more


class Sandbox:
    def __init__(self, folder, files=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.write(files or {})

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(textwrap.dedent(text), encoding="utf-8")

    def start(self, *words, **options):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", *words],
            **{"cwd": self.folder, "env": clean_environment(), "text": True} | options,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    def python(self, *words, status=0, **options):
        process = self.start(*words, **options)
        output, _ = process.communicate()
        assert status is None or process.returncode == status, output
        return output

    def run(self, line, status=0, **options):
        output = self.python("synapshot", *line.split(), status=status, **options)
        assert f"{os.sep}synapshot{os.sep}cli" not in output, output  # no traceback of ours
        return output

    def git(self, *words):
        author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        command = ["git", *author, "-c", "commit.gpgsign=false", *words]
        return subprocess.check_output(command, cwd=self.folder, text=True, env=clean_environment())

    def commit(self, subject):
        self.git("add", "--all")
        self.git("commit", "-m", subject)
        return self.git("rev-parse", "HEAD").strip()

    def json(self, command, rest="", status=0):
        self.output = self.run(f"{command} --json out.json {rest}", status)
        return json.loads((self.folder / "out.json").read_text())

    def check(self, rest="", status=None):
        return Results(self.json("check", rest, status)["results"])

    def both(self, *words, backend="fast", **options):
        """How a program ends under `python`, and under `synapshot run`."""
        commands = [], ["-P", "-m", "synapshot", "run", "--backend", backend, "--"]
        given = {"cwd": self.folder, "env": clean_environment(), "text": True} | options
        return [
            subprocess.run([sys.executable, *start, *words], capture_output=True, **given)
            for start in commands
        ]

    def as_python(self, *words, **options):
        """Requires the same output and exit status. Returns what synapshot itself said."""
        plain, ours = self.both(*words, **options)
        lines = ours.stderr.splitlines()
        said = [line for line in lines if line.startswith("synapshot: ")]
        assert (ours.stdout, ours.returncode) == (plain.stdout, plain.returncode), ours.stderr
        assert [line for line in lines if line not in said] == plain.stderr.splitlines()
        return "\n".join(said)

    def edit(self, name, old, new):
        assert old in self.read(name)
        self.write({name: self.read(name).replace(old, new)})

    def copy(self, folder):
        """As a colleague's clone, which has nothing that git ignores."""
        ignored = shutil.ignore_patterns(".synapshot", "__pycache__")
        return Sandbox(shutil.copytree(self.folder, folder, ignore=ignored))

    def read(self, name):
        return (self.folder / name).read_text()

    def contents(self):
        """The user's own files."""
        paths = {path.relative_to(self.folder): path for path in self.folder.rglob("*")}
        ours = {
            ".synapshot",
            ".pytest_cache",
            ".benchmarks",
            "characterization",
            "__pycache__",
            "out.json",
        }
        own = {name: path for name, path in paths.items() if ours.isdisjoint(name.parts)}
        return {str(name): path.is_file() and path.read_bytes() for name, path in own.items()}

    def declare(self, output):
        """Paste the declarations that a message offers."""
        found = re.findall(r"^ +(\[+tool\.synapshot.*|\w+ = .*)$", output, re.MULTILINE)
        assert found, output
        self.write({"pyproject.toml": "\n".join(found)})

    def notebook(self, name, *cells):
        made = [
            {"cell_type": "code", "metadata": {}, "outputs": [], "source": textwrap.dedent(cell)}
            for cell in cells
        ]
        prose = {"cell_type": "markdown", "metadata": {}, "source": "# A model"}
        document = {"cells": [prose, *made], "metadata": {}, "nbformat": 4, "nbformat_minor": 4}
        self.write({name: json.dumps(document)})

    def ports(self, file, right, wrong):
        self.write({f"refactored/right/{file}": right, f"refactored/wrong/{file}": wrong})

    def tells_right_from_wrong(self, target, *names):
        """In `check` and in a shadow run. Returns the check's results."""
        results = self.check(status=1)
        for name in names:
            assert results.passes(name, "legacy"), results.detail(name, "legacy")
            assert results.passes(name, "right"), results.detail(name, "right")
            assert "differs" in results.verdicts(name, "wrong"), results.detail(name, "wrong")
        self.output = self.run(f"run --backend right --shadow -- {target}")
        assert "compared calls match" in self.output
        assert "differs" in self.run(f"run --backend wrong --shadow -- {target}", status=1)
        return results

    def snapshots(self, pattern="*"):
        return sorted(self.folder.glob(f"characterization/snapshots/{pattern}/*.snapshot"))


class Results(list):
    def of(self, name, backend):
        found = [r for r in self if r["unit"].endswith(f":{name}") and r["backend"] == backend]
        assert found, f"no case of {name} on {backend}"
        return found

    def verdicts(self, name, backend):
        return {result["verdict"] for result in self.of(name, backend)}

    def passes(self, name, backend):
        return self.verdicts(name, backend) <= {"identical", "close", "consistent"}

    def detail(self, name, backend):
        return "\n".join(result["detail"] for result in self.of(name, backend))


def units(module, names):
    return " ".join(f"--unit {module}:{name}" for name in names.split())
