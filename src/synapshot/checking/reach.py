"""The lines and branches of each unit that no snapshot reaches."""

import inspect
import json
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import coverage

from synapshot.loading.loader import Function
from synapshot.project.layout import Project
from synapshot.project.source import functions, parse_file


@dataclass(frozen=True)
class Reach:
    unit: str
    file: str
    missing_lines: list[int]
    missing_branches: list[list[int]]  # from line, to line; a negative one leaves the function


class Meter:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.units: dict[tuple[str, Path], None] = {}
        self.coverage = coverage.Coverage(
            data_file=None, branch=True, config_file=False, include=[str(project.root / "*")]
        )
        self.coverage.set_option("run:disable_warnings", ["no-data-collected", "already-imported"])

    def measured(self, unit: str, file: str | None, function: Function) -> Function:
        compiled = hasattr(function, "py_func") or not inspect.isfunction(inspect.unwrap(function))
        if file is None or compiled or sys.gettrace() is not None:  # a debugger needs the tracer
            return function
        self.units[unit, self.project.root / file] = None

        def run(*args: Any, **kwargs: Any) -> Any:
            with self.coverage.collect():
                return function(*args, **kwargs)

        return run

    def results(self) -> list[Reach]:
        found = []
        for unit, path in self.units:
            with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.coverage.json_report([str(path)], outfile=f"{folder}/lines.json")
                (report,) = json.loads(Path(folder, "lines.json").read_bytes())["files"].values()
            if definition := dict(functions(parse_file(path))).get(unit.partition(":")[2]):
                span = range(definition.body[0].lineno, (definition.end_lineno or 0) + 1)
                lines = [n for n in report["missing_lines"] if n in span and n != definition.lineno]
                branches = [
                    arc
                    for arc in report["missing_branches"]
                    if arc[0] in span and arc[0] != definition.lineno
                ]
                found.append(Reach(unit, self.project.shown(path), lines, branches))
        return found
