"""Ports are found by name, so a helper must not be named as a legacy function is."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]


def parameters(path):
    functions = (n for n in ast.parse(path.read_text()).body if isinstance(n, ast.FunctionDef))
    return {f.name: [argument.arg for argument in f.args.args] for f in functions}


def test_whatever_mirrors_a_legacy_function_takes_its_arguments():
    compared = 0
    for path in ROOT.glob("refactored/[!_]*/*/[!_]*.py"):
        legacy = ROOT.joinpath("legacy", *path.parts[-2:])
        ours, theirs = parameters(path), parameters(legacy) if legacy.exists() else {}
        for name in ours.keys() & theirs.keys():
            assert ours[name][: len(theirs[name])] == theirs[name], f"{path}: {name}"
            compared += 1
    assert compared > 30


def test_no_program_of_a_backend_passes_for_a_port_of_a_legacy_one():
    programs = list(ROOT.glob("refactored/*/*/__main__.py"))
    assert programs
    for path in programs:
        assert not parameters(path).keys() & parameters(ROOT.joinpath("legacy", *path.parts[-2:]))
