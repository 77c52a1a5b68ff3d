"""docs/changes.md, command by command, with the output that it shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from sandbox import ROOT, clean_environment

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def test_the_page_works_as_written(box):
    pytest.importorskip("matplotlib.pyplot")  # which also fills its cache of fonts
    box.git("init")
    box.git("config", "user.name", "test")
    box.git("config", "user.email", "test@example.org")
    env = clean_environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for language, text in BLOCK.findall((ROOT / "docs/changes.md").read_text()):
        if language == "python":
            box.write({text.partition("\n")[0].removeprefix("# "): text})
        elif language == "diff":
            name, old, new = text.splitlines()
            box.edit(name.removeprefix("--- "), old[1:], new[1:])
        else:
            for session in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                command, _, shown = session.partition("\n")
                options = {"cwd": box.folder, "env": env, "text": True, "input": "y\n"}
                done = subprocess.run(f"{command} 2>&1", shell=True, capture_output=True, **options)
                parts = shown.replace("[y/N]: y\n", "[y/N]: ").split("...\n")
                pattern = "(?:.*\n)*".join(map(re.escape, parts))
                # Some versions of the plotting libraries start a program as they load.
                output = re.sub(r".*not checked.*what the program.*\n", "", done.stdout)
                assert re.fullmatch(pattern, output), done.stdout
                assert done.returncode == ("1 failed" in shown), done.stdout
