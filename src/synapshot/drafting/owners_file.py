"""A port's file as its owner saved it, and the taking of one draft out of its text."""

import ast
import codecs
import difflib
import io
import tokenize
from dataclasses import dataclass
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.project import flow, syntax
from synapshot.project.source import functions


@dataclass(frozen=True)
class OwnersFile:
    shown: str
    data: bytes = b""
    encoding: str = "utf-8"

    @property
    def text(self) -> str:
        """With plain line ends."""
        lines = self.data.removeprefix(codecs.BOM_UTF8).splitlines()
        return "".join(line.decode(self.encoding) + "\n" for line in lines)

    def encoded(self, text: str) -> bytes:
        """Lines that it had keep their bytes. New ones take its encoding and its line end."""
        mark = codecs.BOM_UTF8 if self.data.startswith(codecs.BOM_UTF8) else b""
        old = self.data.removeprefix(mark).splitlines(keepends=True)
        endings = [line[len(line.rstrip(b"\r\n")) :] for line in old]
        end = max((b"\n", b"\r\n", b"\r"), key=endings.count)
        lines = lines_in(text)
        new = [line.removesuffix("\n").encode(self.encoding, "backslashreplace") for line in lines]
        new = [line + end for line in new]
        matcher = difflib.SequenceMatcher(None, lines_in(self.text), lines, autojunk=False)
        for was, now, count in matcher.get_matching_blocks():
            for step in range(count):
                if endings[was + step]:
                    new[now + step] = old[was + step]
        return mark + b"".join(new)


def read(path: Path, shown: str) -> OwnersFile:
    if not path.exists():
        return OwnersFile(shown)
    try:
        syntax.parse(data := path.read_bytes(), shown)
        encoding = tokenize.detect_encoding(io.BytesIO(data).readline)[0].removesuffix("-sig")
        data.decode(encoding)
    except SyntaxError as error:
        line = f", line {error.lineno}" if error.lineno else ""
        raise UsageError(f"{shown}{line} does not parse: {error.msg}. Mend it first.") from None
    except (OSError, ValueError) as error:
        raise UsageError(f"cannot read {shown}: {error}") from None
    return OwnersFile(shown, data, encoding)


def lines_in(text: str) -> list[str]:
    """As Python counts them. `str.splitlines` would also break at a form feed."""
    return io.StringIO(text).readlines()


def comments_in(text: str) -> dict[int, str]:
    tokens = tokenize.generate_tokens(io.StringIO(text).readline)
    return {one.start[0]: one.string for one in tokens if one.type == tokenize.COMMENT}


def lines_of_draft(text: str, qualname: str) -> set[int]:
    """Those of the port, and of the kernels and imports that nothing else uses."""
    tree = syntax.parse(text)
    if not (port := dict(functions(tree)).get(qualname)):
        return set()
    leaving: list[ast.stmt] = [port]
    for holder in reversed([node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]):
        if all(member in leaving for member in holder.body):
            leaving.append(holder)
    while True:
        gone = {node for statement in leaving for node in ast.walk(statement)}
        names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
        loaded = [node for node in names if isinstance(node.ctx, ast.Load)]
        unused = {n.id for n in loaded if n in gone} - {n.id for n in loaded if n not in gone}
        more = [one for one in tree.body if one not in gone and _only_serves(one, unused)]
        if not more:
            return {number for statement in leaving for number in _span(statement)}
        leaving += more


def without(text: str, numbers: set[int]) -> str:
    """The blank lines after those go too."""
    kept, is_leaving = [], False
    for number, line in enumerate(lines_in(text), 1):
        is_leaving = number in numbers or (is_leaving and line == "\n")
        if not is_leaving:
            kept.append(line)
    rest = "".join(kept).rstrip("\n")
    return rest + "\n" if rest else ""


def _only_serves(statement: ast.stmt, unused: set[str]) -> bool:
    if isinstance(statement, ast.FunctionDef):
        return statement.name.startswith("_") and statement.name in unused
    is_import = isinstance(statement, ast.Import | ast.ImportFrom) or (
        isinstance(statement, ast.Assign) and "import_module" in ast.unparse(statement.value)
    )
    return is_import and flow.assigned(statement) <= unused


def _span(statement: ast.stmt) -> range:
    first = min(node.lineno for node in (statement, *getattr(statement, "decorator_list", ())))
    return range(first, (statement.end_lineno or first) + 1)
