"""A notebook's code cells as one Python text, line for line."""

import ast
import bisect
import re
from pathlib import Path
from typing import Any, NamedTuple

from synapshot.project import remembering, syntax

SUFFIX = ".ipynb"
_MEASURING = ("time", "timeit", "prun", "lprun", "mprun", "memit", "snakeviz", "synapshot")
_AROUND_PYTHON = (*_MEASURING, "capture", "skip_test")
_OF_THE_FRONT_END = (
    *("matplotlib", "config", "autoreload", "aimport", "pinfo", "pinfo2"),
    *("html", "HTML", "javascript", "js", "latex", "markdown", "svg", "autosave", "gui", "xmode"),
    *("pdb", "debug", "watermark", "tensorflow_version", "tensorboard"),
)
# Extensions whose magics are all among those above, so that they need not be installed.
_IDLE_EXTENSIONS = (
    *("autoreload", "line_profiler", "memory_profiler", "snakeviz", "synapshot", "tensorboard"),
    *("watermark", "nb_black", "lab_black", "jupyter_black", "autotime"),
)
_PYLAB = (
    "import numpy, matplotlib, numpy as np, matplotlib.pyplot as plt; "
    "from matplotlib import pylab, pyplot; from matplotlib.pylab import *; from numpy import *"
)
# These patterns are compiled only for a notebook, since every start would pay for that.
_INSTALLING = (
    r"\b(pip3?|conda|mamba|micromamba|apt(-get)?|uv)\s+(-\S+\s+)*(install|uninstall|update|add)\b"
)
_MAGIC = r"(\s*)((?:[^=#'\"]+=\s*)?)get_ipython\(\)\.(run_line_magic|run_cell_magic|system)(\(.*\))"
_OPTIONS = r"\s*(-(?:[nrpflsTD]\s*[\w.]+|[qotc]+|-[\w-]+)\s+)*"
_WITHOUT_SIGN = r"(ls|pwd|cd|pip|conda|run|matplotlib|pylab|whos?|mkdir)( +[^=(,].*)?"


class Notebook(NamedTuple):
    text: str
    starts: tuple[int, ...]  # the first line of each cell
    installs: tuple[str, ...]  # the commands that were left out, since they would install

    def locate(self, line: int) -> tuple[int, int]:
        """The cell, as Jupyter numbers it after running them all, and the line in it."""
        cell = max(1, bisect.bisect(self.starts, line))
        return cell, line - self.starts[cell - 1] + 1


known: dict[str, Notebook] = {}  # by path. Jupyter may save a notebook while it is being run.


def is_notebook(path: str | Path) -> bool:
    return str(path).lower().endswith(SUFFIX)


def read(path: str | Path) -> Notebook:
    """Raises SyntaxError for what is not a notebook of Python."""
    data = remembering.content(path)
    if str(path) not in known:
        translator, lines, starts = _Translator(Path(path).parent), list[str](), []
        for number, cell in enumerate(_cells(data), 1):
            try:
                syntax.parse(text := translator.cell(cell))
            except SyntaxError as error:
                raise SyntaxError(f"cell {number}, line {error.lineno}: {error.msg}") from None
            starts.append(len(lines) + 1)
            lines += text.rstrip("\n").split("\n")
        text = "\n".join(lines) + "\n"
        known[str(path)] = Notebook(text, tuple(starts or [1]), tuple(translator.installs))
        remembering.as_loaded[str(path)] = data
    return known[str(path)]


def _cells(saved: bytes) -> list[str]:
    import json

    try:
        data: Any = json.loads(saved)
        if data["nbformat"] < 4:
            import nbformat

            data = nbformat.reads(json.dumps(data), as_version=4)
        about = data.get("metadata", {})
        language = about.get("language_info", {}).get("name") or "python"
        if (
            "python"
            not in (language := about.get("kernelspec", {}).get("language", language)).lower()
        ):
            raise SyntaxError(f"its language is {language}, and only Python can be run")
        sources = [
            re.sub(r"\r\n?", "\n", "".join(cell["source"]))
            for cell in data["cells"]
            if cell["cell_type"] == "code"
            and "skip-execution" not in cell.get("metadata", {}).get("tags", [])
        ]
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise SyntaxError(
            f"it is not a notebook ({type(error).__name__}: {error}). Save it again from Jupyter"
        ) from None
    return [source for source in sources if source.strip()]


class _Translator:
    """IPython finds the magics. Those that hold Python give it up, so that it can be a unit."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.installs = folder, list[str]()

    def cell(self, source: str) -> str:
        if re.fullmatch(_WITHOUT_SIGN, word := source.strip()) and (
            word in ("ls", "pwd", "who", "whos") or not _is_python(word)
        ):
            source = "%" + word
        if _is_python(source) and "get_ipython()" not in source:
            return source
        from IPython.core.inputtransformer2 import TransformerManager

        blank = len(re.findall("\n", source[: len(source) - len(source.lstrip())]))
        text = source if _is_python(source) else TransformerManager().transform_cell(source)
        return "\n" * blank * (text is not source) + "\n".join(map(self.line, text.split("\n")))

    def line(self, line: str) -> str:
        try:
            indent, target, method, given = re.fullmatch(_MAGIC, line).groups()  # type: ignore[union-attr]
            words = ast.literal_eval(given[:-1] + ",)")
        except (AttributeError, ValueError, SyntaxError):
            return line
        name, rest, *body = ("", *words) if method == "system" else words
        nothing = indent + (f"{target}None" if target else "pass")
        if body and name in _AROUND_PYTHON:
            return f"{indent}pass\n{self.cell(body[0])}"
        if name in _OF_THE_FRONT_END or (name in _MEASURING and not rest.strip()):
            return nothing
        if name in ("load_ext", "reload_ext"):
            if rest.strip() in _IDLE_EXTENSIONS:
                return nothing
            return f"{indent}{target}__synapshot__.load_extension({rest.strip()!r})"
        if re.search(_INSTALLING, command := " ".join([name, rest, *body]).strip()) and (
            name in ("", "pip", "conda", "mamba", "micromamba", "uv", "bash", "sh")
        ):
            self.installs.append(" ".join(command.split()))
            return nothing
        if name in _MEASURING:
            return indent + target + re.sub(_OPTIONS, "", rest, count=1)
        if name == "pylab" and not indent:
            return _PYLAB
        if name == "run" and not indent and (module := self.helper(rest)):
            return f"from {module} import *"
        return line

    def helper(self, given: str) -> str | None:
        """The module that `%run` names, if importing it comes to the same."""
        name = given.strip().strip("'\"").removeprefix("./").removesuffix(".py")
        plain = name.isidentifier() and (path := self.folder / f"{name}.py").is_file()
        return name if plain and b"__main__" not in path.read_bytes() else None


def _is_python(source: str) -> bool:
    try:
        syntax.parse(source)
    except (SyntaxError, ValueError):
        return False
    return True
