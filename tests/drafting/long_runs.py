"""Having `run` draft a program, however slow this machine is. Its argument is a count of turns."""

import contextlib
import glob
import json
import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest
from sandbox import clean_environment

from synapshot.drafting.live import frames

needs_live_drafting = pytest.mark.skipif(
    sys.platform != "linux" or not frames.IS_SUPPORTED, reason="`run` cannot draft on this system"
)

ENDLESS = 10**12
SCRATCH = ".synapshot/drafts/*/scratch-*"
HEAD = "import math, random, sys\nimport numpy as np\nN = int(sys.argv[1])\n"


def entries(box):
    paths = glob.glob(".synapshot/drafts/*/*/*/entry.json", root_dir=box.folder)
    return [json.loads(box.read(path)) for path in sorted(paths, key=lambda p: p.split("/")[-2])]


def kept(box):
    return [entry for entry in entries(box) if entry["status"] == "kept"]


@contextlib.contextmanager
def started(box, *words, **options):
    command = [sys.executable, "-P", "-m", "synapshot", "run", "--", *map(str, words)]
    given = {"cwd": box.folder, "env": clean_environment(), "text": True}
    given |= {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **given | options, start_new_session=True) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(holds, process, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not holds():
        assert process.poll() is None, (what(), process.stderr.read())
        assert time.monotonic() < deadline, what()
        time.sleep(0.05)


def draft(box, count=1, script="model.py", turns=ENDLESS, more=()):
    """Runs it until it has so many drafts, and kills it."""
    with started(box, script, turns, *more) as process:

        def is_done():
            has_helper = len(processes_in(box.folder)) > 1 and glob.glob(
                SCRATCH, root_dir=box.folder
            )
            process.send_signal(signal.SIGSTOP if has_helper else signal.SIGCONT)  # to spare a core
            return len(kept(box)) >= count

        wait_until(is_done, process, lambda: entries(box))


def as_python(box, *words, script="model.py"):
    """Requires Python's output and exit status. Returns the record of the run."""
    commands = [], ["-P", "-m", "synapshot", "run", "--json", "run.json", "--"]
    given = {"cwd": box.folder, "env": clean_environment(), "text": True, "capture_output": True}
    plain, ours = (
        subprocess.run([sys.executable, *start, script, *map(str, words)], **given)
        for start in commands
    )
    assert (ours.stdout, ours.returncode) == (plain.stdout, plain.returncode), ours.stderr
    record = json.loads(box.read("run.json"))
    return record | {"said": ours.stderr, "python said": plain.stderr}


def on_kernels(record):
    """The drafts whose kernels took most of their turns."""
    return [d for d in record["drafts"] if d["turns_by_kernels"] > 4 * d["turns_by_python"]]


def processes_in(folder):
    """That are alive."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cwd").resolve(strict=True) == folder.resolve():
                found.append(int(process.name))
        except OSError:
            continue
    return found


def write(box, text, **more):
    box.write({"model.py": HEAD + textwrap.dedent(text), **more})
