"""The lines and branches of each unit that no snapshot reaches."""

import inspect
import json
import os
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from synapshot.loading.loader import Function
from synapshot.processes.disk import routing
from synapshot.project.layout import Project
from synapshot.project.source import functions, read_source
from synapshot.project.units import parse_units


@dataclass(frozen=True)
class Reach:
    unit: str
    file: str
    missing_lines: list[int]
    missing_branches: list[list[int]]  # from line, to line; a negative one leaves the function
    cell: int | None = None  # of a notebook. The lines are then counted within it.
    lines: int = 0  # that it has, reached or not
    branches: int = 0


class Meter:
    def __init__(self, project: Project) -> None:
        import coverage

        self.project = project
        self.units: dict[tuple[str, Path], None] = {}
        own = [str(path / "*" if path.is_dir() else path) for path in project.packages.values()]
        own += [str(path) for path in project.linked()]
        self.coverage = coverage.Coverage(
            data_file=None, branch=True, config_file=False, include=[str(project.root / "*"), *own]
        )
        self.coverage.set_option("run:disable_warnings", ["no-data-collected", "already-imported"])

    def measured(self, unit: str, file: str | None, function: Function) -> Function:
        compiled = hasattr(function, "py_func") or not inspect.isfunction(inspect.unwrap(function))
        if file is None or compiled or sys.gettrace() is not None:  # a debugger needs the tracer
            return function
        if not self.units:
            # Its first start looks up each module's file, which is slow inside a contained call.
            with routing.direct(), self.coverage.collect():
                pass
        self.units[unit, self.project.path(file)] = None

        def run(*args: Any, **kwargs: Any) -> Any:
            with self.coverage.collect():
                return function(*args, **kwargs)

        return run

    def lines(self) -> dict[str, set[int]]:
        """All that have run, by file."""
        data, project = self.coverage.get_data(), self.project
        return {
            project.shown(project.located(path)): set(data.lines(path) or ())
            for path in data.measured_files()
        }

    def results(self) -> list[Reach]:
        found = []
        for unit, path in self.units:
            if definition := dict(functions(parse_units(path))).get(unit.partition(":")[2]):
                report, start = self.report(path), definition.lineno
                span = range(definition.body[0].lineno, (definition.end_lineno or 0) + 1)
                lines = [n for n in report["missing_lines"] if n in span and n != start]
                arcs = [a for a in report["missing_branches"] if a[0] in span and a[0] != start]
                cell, first = self.project.cell(path, start)
                shift = start - first
                found.append(
                    Reach(
                        unit,
                        self.project.shown(path),
                        [line - shift for line in lines],
                        [[n - shift if n > 0 else n + shift for n in arc] for arc in arcs],
                        cell,
                        len(lines)
                        + sum(n in span and n != start for n in report["executed_lines"]),
                        len(arcs)
                        + sum(a in span and a != start for a, _ in report["executed_branches"]),
                    )
                )
        return found

    def report(self, path: Path) -> Any:
        """Of a copy of the source, since coverage cannot read a notebook."""
        import coverage

        arcs = self.coverage.get_data().arcs(os.path.realpath(path)) or []
        source = read_source(path).replace(b"from __future__", b"from future")  # in any cell
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            (copy := Path(folder, "source.py").resolve()).write_bytes(source)
            reader = coverage.Coverage(data_file=None, branch=True, config_file=False)
            reader.get_data().add_arcs({str(copy): arcs or [(-1, 1)]})
            reader.json_report([str(copy)], outfile=f"{folder}/lines.json")
            (report,) = json.loads(Path(folder, "lines.json").read_bytes())["files"].values()
        return report
