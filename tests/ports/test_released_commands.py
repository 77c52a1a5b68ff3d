"""Each release's command lines still work. `released_flags.json` lists what its help showed."""

import importlib.util
import json
import os
from pathlib import Path

import pytest
from sandbox import ROOT

from synapshot.cli.commands import commands

RELEASES = json.loads(Path(__file__).with_name("released_flags.json").read_text())
CA3, CORTEX = "legacy.hippocampus --arm 1 --words 12 --steps 20", "legacy.lissom --no-maps"


def released(is_ours):
    pairs = ((name, flags.split()) for each in RELEASES.values() for name, flags in each.items())
    return [(name, flags) for name, flags in pairs if name.startswith("synapshot") == is_ours]


@pytest.mark.parametrize(("name", "flags"), released(is_ours=True))
def test_the_commands_keep_their_options(name, flags):
    command = commands.commands[name.split()[1]]
    assert set(flags) <= {flag for option in command.params for flag in option.opts}


SPELLING = """
import runpy, sys
from legacy.support import program
def spell(parser):
    print(*program.spelt_out(parser, sys.argv[2:]), parser.format_help(), sep="\\n")
    sys.exit()
program.parse = spell
runpy.run_module(sys.argv[1], run_name="__main__")
"""


@pytest.mark.parametrize("name", dict(released(is_ours=False)))
def test_each_abbreviation_keeps_its_meaning(checkout, name):
    if "mpi" in name and not importlib.util.find_spec("mpi4py"):
        pytest.skip("needs mpi4py")
    meanings = {}
    for flags in (each[name].split() for each in RELEASES.values()):
        for flag in flags:
            for start in (flag[:length] for length in range(3, len(flag) + 1)):
                if start == flag or [f for f in (*flags, "--help") if f.startswith(start)] == [
                    flag
                ]:
                    assert meanings.setdefault(start, flag) == flag
    checkout.write({"spelling.py": SPELLING})
    output = checkout.python(
        "spelling", name, *meanings, env={"PYTHONPATH": f".{os.pathsep}{ROOT}"}
    )
    usage = output.partition("usage:")[2]
    assert output.splitlines()[: len(meanings)] == list(meanings.values())
    assert all(flag in usage for flag in meanings.values())


def test_the_first_releases_lines_run(checkout):
    short = checkout.results(f"{CA3} --ep 1 --k 10 --r 0.02 --c=90 --save h.npz")
    assert short == checkout.results(f"{CA3} --epochs 1 --kidnap 10 --rate 0.02 --cells 90")
    assert checkout.results(f"{CA3} --load h.npz --learning zero --cells 200")["cells"] == 90
    checkout.results(f"{CORTEX} --size 6 --presentations 2 --save l.npz")
    resume = f"{CORTEX} --presentations 4 --resume l.npz"
    assert checkout.results(f"{resume} --seed 5 --lifetime 9 --size 48") == checkout.results(resume)
