"""A draft's text, joined to whatever its file holds already, and tidied by ruff."""

import ast
import itertools
import json
import re
import subprocess
import sys
import textwrap
from typing import TYPE_CHECKING

from synapshot.drafting.owners_file import lines_in
from synapshot.processes.disk import routing
from synapshot.project.layout import Project

if TYPE_CHECKING:  # the command's own process has no need of Numba
    from synapshot.drafting.compiling import Draft

_OURS = "--config lint.isort.known-first-party=['refactored']"  # before that folder exists
_HEAD = '''"""Numba ports of {file}, first drafted by `synapshot port`.

Each port is the trusted code. A kernel takes the turns of its hot loops, and Python takes any turn
in which one of the kernel's guards fails. After an edit: `synapshot check`.
"""
'''
_HEADS = re.compile(
    r'"""Numba ports of .*, first drafted by `synapshot port`\.\n\nEach port[^"]*"""'
)


def joined(project: Project, earlier: str, draft: "Draft", unit: str, file: str) -> str:
    """Every line of the `earlier` text is kept."""
    lines, imports, kernels = lines_in(earlier), draft.imports, draft.functions
    *classes, _ = unit.partition(":")[2].split(".")
    tree, port = ast.parse(earlier), draft.port
    holder: ast.Module | ast.ClassDef = tree
    while classes and (inner := _class(holder, classes[0])):
        holder, classes = inner, classes[1:]
    for name in reversed(classes):
        port = f"class {name}:\n{textwrap.indent(port, '    ')}"
    if not earlier:
        text = "\n".join(
            [
                _HEAD.format(file=file.replace("\\", "/").replace('"', "'")),
                *imports,
                "",
                kernels,
                "",
                port,
            ]
        )
        return _excused(
            project,
            _ruff(project, "format", _ruff(project, f"check --fix-only --select I {_OURS}", text)),
        )
    kernels, port = (_ruff(project, "format", part) for part in (kernels, port))
    lines[-1] = lines[-1].rstrip("\n") + "\n"
    if isinstance(holder, ast.ClassDef):
        indented = textwrap.indent(
            port, lines[holder.body[0].lineno - 1][: holder.body[0].col_offset]
        )
        lines[holder.end_lineno : holder.end_lineno] = ["\n", indented]
        port = ""
    head = [n for n in tree.body if isinstance(n, ast.Import | ast.ImportFrom)] or tree.body[
        : bool(ast.get_docstring(tree))
    ]
    at = head[-1].end_lineno if head else _preamble(earlier)
    lines[at:at] = [f"{statement}\n" for statement in imports]
    return _excused(project, "\n\n".join(filter(None, ["".join(lines), kernels, port])))


def _preamble(text: str) -> int:
    """The lines of comment at the top, which may name an encoding."""
    return len(list(itertools.takewhile(lambda line: line.startswith("#"), lines_in(text))))


def is_only_head(text: str) -> bool:
    """Whether nothing is left of a file but what `joined` puts at its top."""
    lines = [line for line in lines_in(text) if not line.startswith("# ruff: noqa")]
    return bool(_HEADS.fullmatch("".join(lines).strip()))


def _class(holder: ast.Module | ast.ClassDef, name: str) -> ast.ClassDef | None:
    return next((n for n in holder.body if isinstance(n, ast.ClassDef) and n.name == name), None)


def _ruff(project: Project, command: str, text: str) -> str:
    """By the project's own settings. Without ruff, or with broken ones, the text is as it was."""
    words = [
        sys.executable,
        "-P",
        "-m",
        "ruff",
        *command.split(),
        "--no-cache",
        "--stdin-filename",
        "refactored/port.py",
    ]
    with routing.direct():  # it writes no file
        done = subprocess.run(
            words, input=text.encode(), capture_output=True, cwd=project.root, check=False
        )
    return done.stdout.decode() if done.stdout and done.returncode < 2 else text


def _excused(project: Project, text: str) -> str:
    """A draft keeps names such as `I`, and whatever else ruff would say of the original."""
    codes: set[str] = set()
    for command in ("check", "check --isolated"):
        said = _ruff(project, f"{command} {_OURS} --output-format json", text)
        codes |= {found["code"] for found in json.loads(said)} if said is not text else set()
    if not codes:
        return text
    tree, lines = ast.parse(text), lines_in(text)
    at = tree.body[0].end_lineno if ast.get_docstring(tree) else _preamble(text)
    lines[at:at] = ["\n" * bool(at), f"# ruff: noqa: {', '.join(sorted(codes))}\n"]
    return "".join(lines)
