"""The lines and branches of each unit that no snapshot reaches."""

import contextlib
import inspect
import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import coverage

from synapshot.loading.loader import Function
from synapshot.project.layout import Project
from synapshot.project.source import functions, module_file, parse_file


@dataclass(frozen=True)
class Reach:
    unit: str
    file: str
    missing_lines: list[int]
    missing_branches: list[list[int]]  # from line, to line; a negative one leaves the function


class Meter:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.files: dict[str, Path] = {}
        self.coverage = coverage.Coverage(
            data_file=None, branch=True, config_file=False, include=[str(project.root / "*")]
        )
        self.coverage.set_option("run:disable_warnings", ["no-data-collected", "already-imported"])

    @contextlib.contextmanager
    def measuring(self, unit: str, function: Function) -> Iterator[None]:
        path = module_file(unit.partition(":")[0], map(Path, sys.path))
        compiled = hasattr(function, "py_func") or not inspect.isfunction(inspect.unwrap(function))
        if path is None or compiled or sys.gettrace() is not None:  # a debugger needs the tracer
            yield
            return
        self.files[unit] = path.resolve()
        with self.coverage.collect():
            yield

    def results(self) -> list[Reach]:
        found = []
        for unit, path in self.files.items():
            with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.coverage.json_report([str(path)], outfile=f"{folder}/lines.json")
                (report,) = json.loads(Path(folder, "lines.json").read_bytes())["files"].values()
            if definition := dict(functions(parse_file(path))).get(unit.partition(":")[2]):
                span = range(definition.body[0].lineno, (definition.end_lineno or 0) + 1)
                lines = [n for n in report["missing_lines"] if n in span and n != definition.lineno]
                branches = [arc for arc in report["missing_branches"] if arc[0] in span]
                found.append(Reach(unit, self.project.shown(path), lines, branches))
        return found
