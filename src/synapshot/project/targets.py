"""What to run: a workload at one size, or a command line."""

import ast
import importlib.util
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from synapshot.errors import UsageError
from synapshot.project import notebooks
from synapshot.project.layout import Project
from synapshot.project.settings import Workload, suggest
from synapshot.project.source import module_file, parse_file, without_suffix

PYTHON = ("python", "python3")


class Target(NamedTuple):
    workload: Workload
    argv: list[str]
    cwd: Path
    program: str  # the script's path from the root, or the module's name
    size: int | None = None
    listed: bool = False
    notebook: notebooks.Notebook | None = None

    @property
    def script(self) -> Path | None:
        return None if self.argv[0] == "-m" else (self.cwd / self.argv[0]).resolve()

    @property
    def module(self) -> str:
        """The name of the program's own units. A notebook may import a module of its own name."""
        if not (script := self.script):
            return self.argv[1]
        nodes = ast.walk(parse_file(script)) if self.notebook else iter(())
        imported = (
            node.name if isinstance(node, ast.alias) else node.module or ""
            for node in nodes
            if isinstance(node, ast.alias | ast.ImportFrom)
        )
        taken = any(name.partition(".")[0] == script.stem for name in imported)
        return script.stem + "_ipynb" * (taken and script.with_suffix(".py").exists())

    @property
    def name(self) -> str:
        return self.workload.name

    @property
    def label(self) -> str:
        """Tells this run from others in file names. A listed workload keeps its label if edited."""
        return self._label(self.name if self.listed else self.program.removesuffix(".py"))

    @property
    def short_label(self) -> str:
        """Without the script's folder, as snapshots of format 1 have it."""
        return self._label(self.name if self.listed else Path(self.name).name.removesuffix(".py"))

    def _label(self, label: str) -> str:
        import hashlib

        if self.size is not None:
            label += f"-{self.size}"
        if not self.listed and len(self.argv) > (2 if self.argv[0] == "-m" else 1):
            label += "-" + hashlib.sha256(repr(self.argv).encode()).hexdigest()[:6]
        return label

    @property
    def steps(self) -> int | None:
        """How much work the run does, if the workload names the option that says so."""
        pairs = zip(self.argv, self.argv[1:], strict=False)
        given = [value for option, value in pairs if option == self.workload.steps_option]
        return int(given[-1]) if given and given[-1].isdecimal() else None

    @property
    def as_typed(self) -> str:
        if not self.listed:
            return "-- " + shlex.join(self.argv)
        return shlex.quote(self.name) + ("" if self.size is None else f" --size {self.size}")


def resolve(
    project: Project,
    words: Sequence[str],
    sizes: Sequence[int] = (),
    large: bool = False,
    anywhere: bool = False,
) -> list[Target]:
    """The runs that TARGET and --size stand for. No words means every workload.

    With `anywhere`, a script may lie outside the project.
    """
    listed = project.settings.workloads
    if not words:
        if not listed:
            raise UsageError(
                "nothing to run. Name a script, as in `-- train.py`, "
                "or list workloads in pyproject.toml (`synapshot init` shows how)."
            )
        workloads = list(listed.values())
    elif all(word in listed for word in words):
        workloads = [listed[word] for word in words]
    elif words[0] in PYTHON and words[1:]:
        return resolve(project, words[1:], sizes)
    elif words[0] == "-m" or without_suffix(words[0]) != words[0] or Path(words[0]).is_file():
        if not anywhere and words[0] != "-m":
            _require_inside(project, Path.cwd(), words[0])
        return _sized(project, _unlisted(words), sizes, Path.cwd(), listed=False)
    else:
        word = next(word for word in words if word not in listed)
        raise UsageError(
            f"`{word}` is not a workload. {suggest(word, listed)} "
            "To run a program, write `-- script.py ARGS` or `-- -m module ARGS`."
        )
    return [
        target
        for workload in workloads
        for target in _sized(
            project,
            workload,
            sizes
            or [*workload.sizes, *(workload.large_sizes if large else ())]
            or workload.large_sizes[: bool(words)],  # one that is named has been asked for
            project.root,
            listed=True,
        )
    ]


def of_words(project: Project, words: Sequence[str], cwd: Path) -> Target:
    """A command line that was typed in that folder."""
    if words[0] != "-m":
        _require_inside(project, cwd, words[0])
    if not (found := _sized(project, _unlisted(words), (), cwd, listed=False)):
        raise UsageError(f"`{shlex.join(words)}` needs a size")
    return found[0]


def _unlisted(words: Sequence[str]) -> Workload:
    return Workload(words[1] if words[0] == "-m" and len(words) > 1 else words[0], list(words))


def first_sizes(targets: Sequence[Target]) -> list[Target]:
    """Each workload at its first size only."""
    first: dict[str, Target] = {}
    for target in targets:
        first.setdefault(target.name, target)
    return list(first.values())


def _sized(
    project: Project, workload: Workload, sizes: Sequence[int], cwd: Path, listed: bool
) -> list[Target]:
    command = workload.command[1:] if workload.command[0] in PYTHON else None
    command = command or workload.command
    _require_program(project, command, cwd, listed)
    is_module = command[0] == "-m"
    program = command[1] if is_module else project.shown(project.located(cwd / command[0]))
    notebook = None if is_module else _notebook(cwd, command[0])
    takes_size = any("{size}" in word for word in command)
    if sizes and not (takes_size or workload.size_args):
        raise UsageError(f"the command of `{workload.name}` has no {{size}} to put a size in")
    if not sizes:
        if takes_size and not workload.large_sizes:
            raise UsageError(f"`{workload.name}` needs a size: pass --size N, or list its `sizes`")
        return (
            [] if takes_size else [Target(workload, command, cwd, program, None, listed, notebook)]
        )
    targets = []
    for size in sizes:
        # An unlisted size takes the arguments of the next larger one, which is the safe side.
        steps = sorted(workload.size_args)
        step = next((n for n in steps if n >= size), steps[-1] if steps else 0)
        words = command + workload.size_args.get(step, [])
        argv = [word.replace("{size}", str(size)) for word in words]
        targets.append(Target(workload, argv, cwd, program, size, listed, notebook))
    return targets


def _notebook(cwd: Path, name: str) -> notebooks.Notebook | None:
    try:
        return notebooks.read((cwd / name).resolve()) if notebooks.is_notebook(name) else None
    except (SyntaxError, OSError) as error:
        raise UsageError(f"cannot run {name}: {error}") from None


def _require_inside(project: Project, cwd: Path, script: str) -> None:
    if (cwd / script).is_file() and not project.owns(cwd / script):
        raise UsageError(
            f"{script} is outside the project ({project.root}). "
            "Run synapshot from the folder that holds your code."
        )


def _require_program(project: Project, command: list[str], cwd: Path, listed: bool) -> None:
    if command[0] != "-m":
        if not (cwd / command[0]).is_file():
            raise UsageError(f"no such script: {command[0]}")
        if listed:
            _require_inside(project, cwd, command[0])
    elif len(command) < 2:
        raise UsageError("-m needs the name of a module")
    elif not any(module_file(name, [cwd]) for name in (command[1], f"{command[1]}.__main__")):
        top = command[1].partition(".")[0]
        if not top or (cwd / top).is_dir() or importlib.util.find_spec(top) is None:
            raise UsageError(f"no such module: {command[1]}")
