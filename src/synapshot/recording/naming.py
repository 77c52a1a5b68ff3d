"""Refusing a wrong unit before the program has run for an hour."""

import contextlib
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.project import packages
from synapshot.project.layout import Project
from synapshot.project.settings import suggest
from synapshot.project.source import functions, module_file, without_suffix
from synapshot.project.targets import Target
from synapshot.project.units import is_resumable, parse_units


def require_units(project: Project, target: Target, units: list[str]) -> tuple[Project, list[str]]:
    """Naming a unit of an installed package makes that package count as the user's code."""
    if ":" in target.module:
        raise UsageError(f"a unit's name cannot hold the `:` in {target.program}. Rename the file.")
    checked = []
    for unit in units:
        module, colon, qualname = unit.partition(":")
        if not (module and colon and qualname):
            raise UsageError(
                f"a unit is named `module:function`, `module:Class.method` or `module:loop_1`, "
                f"got `{unit}`"
            )
        module = without_suffix(module).replace("/", ".")
        in_full, stem = without_suffix(target.program).replace("/", "."), Path(target.program).stem
        if module in ("__main__", target.module) or (target.notebook and module == in_full != stem):
            module, path = target.module, target.script or _own_file(project, target, target.module)
        elif not (path := _own_file(project, target, module)):
            project, path = _with_package(project, unit, module)
        if path:
            _require_function(project, path, qualname)
        checked.append(f"{module}:{qualname}")
    return project, list(dict.fromkeys(checked))


def _own_file(project: Project, target: Target, module: str) -> Path | None:
    near = [(target.script or target.cwd / "-m").parent, target.cwd, project.root]
    sources = (path for path in project.sources() if not path.is_relative_to(project.refactored))
    trusted = dict.fromkeys(up for path in sources for up in path.parents if project.owns(up))
    found = module_file(module, [*near, *project.package_homes()])
    return found if project.owns(found) else module_file(module, trusted)


def _with_package(project: Project, unit: str, module: str) -> tuple[Project, Path]:
    top = module.partition(".")[0]
    try:
        place = packages.locate(top)
    except UsageError as error:
        raise UsageError(f"unit `{unit}`: the project has no module `{module}`: {error}") from None
    if not (path := module_file(module, [packages.home(top, place)])):
        raise UsageError(
            f"unit `{unit}`: {top} has no module `{module}` in Python. If it is compiled, record "
            "the function that calls it."
        )
    return project._replace(packages={**project.packages, top: place}), path


def _require_function(project: Project, path: Path, qualname: str) -> None:
    with contextlib.suppress(SyntaxError, ValueError):  # the run will show it
        known, shown = dict(functions(parse_units(path))), project.shown(path)
        if qualname in known and is_resumable(known[qualname]):
            raise UsageError(
                f"`{qualname}` in {shown} is a generator or coroutine, so a call of it does "
                "none of its work. Record the function or loop that uses it."
            )
        if qualname not in known:
            outer = next((name for name in known if qualname.startswith(f"{name}.")), None)
            kind = "top-level loop" if qualname.startswith("loop_") else "function or method"
            raise UsageError(
                f"{shown} defines no {kind} `{qualname}`. "
                + (
                    f"An inner function cannot be a unit: record `{outer}`, or what calls it."
                    if outer
                    else suggest(qualname, known)
                )
            )
