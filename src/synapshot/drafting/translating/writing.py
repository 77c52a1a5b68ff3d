"""The text of a draft: its names, its imports, and the original's comments."""

import ast
import copy
import functools
import io
import re
import textwrap
import tokenize
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from synapshot.project import flow
from synapshot.project.names import Names
from synapshot.project.source import lines_of

SUPPORT = ("arrays", "draws", "exact", "handover", "python")
_LIBRARIES = {"np": "numpy", "math": "math", "numba": "numba", "importlib": "importlib"}
_SHORT = {"numpy": "np", "matplotlib.pyplot": "plt"}
_PRAGMA = re.compile(r"#\s*(noqa|type:|pragma|fmt:|%%|In\[)")


class Page:
    """One draft's share of a module."""

    def __init__(
        self, names: Names, taken: set[str], variables: set[str], support: str, earlier: str
    ) -> None:
        """`taken` are the trusted module's names, `variables` those in the functions that are
        drafted, and `earlier` is what the port's file holds already."""
        self.names, self.variables, self.support = names, variables, support
        statements = ast.parse(earlier).body
        self.bound = {name: ast.unparse(s) for s in statements for name in flow.assigned(s)}
        self.taken = taken | self.bound.keys()
        self.imports: dict[str, str] = {}  # statements, by the name that each binds
        self.aliases: dict[str, str] = {}
        self.functions: list[ast.FunctionDef] = []
        self.by_text: dict[str, str] = {}

    def is_own(self, module: Any) -> bool:
        return bool(self.names.module_name(module.__name__))

    def alias(self, key: str, name: str, statement: Callable[[str], str]) -> str:
        """A free name for a module, or one that the file has for it already."""
        if key not in self.aliases:
            while name in {*self.variables, *self.aliases.values()} or not _imports(
                self.bound.get(name), statement(name)
            ):
                name += "_"
            self.aliases[key] = name
            if name not in self.bound:
                self.imports[name] = statement(name)
        return self.aliases[key]

    def tool(self, word: str) -> str:
        """The name that a library, or a module of the support folder, has here."""
        if word in _LIBRARIES:
            return self.library(_LIBRARIES[word])
        source = f"from {self.support} import {word}"
        return self.alias(source, word, lambda name: source + f" as {name}" * (name != word))

    def library(self, module: str, wanted: str = "") -> str:
        wanted = wanted or _SHORT.get(module, module.rpartition(".")[2])
        if all(part.isidentifier() and part.isascii() for part in module.split(".")):
            return self.alias(
                module, wanted, lambda n: f"import {module}" + f" as {n}" * (n != module)
            )
        finder = self.library("importlib")
        return self.alias(module, wanted, lambda n: f"{n} = {finder}.import_module({module!r})")

    def imported(self, module: Any) -> str:
        if module.__name__ == "numpy.random":
            return f"{self.library('numpy')}.random"
        if not (own := self.names.module_name(module.__name__)):
            return self.library(module.__name__)
        stem = re.sub(r"\W", "_", own.rpartition(".")[2])
        wanted = f"trusted_{stem}" if "trusted" in self.aliases.values() else "trusted"
        return self.library(own if module.__name__ == "__main__" else module.__name__, wanted)

    def code(self, template: str, /, **parts: Any) -> Any:
        """An expression, or a list of statements if the template has several lines. Its names are
        `parts`, tools and built-ins. A part that is no node stands for its value."""
        page = self

        class Filler(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> Any:
                if node.id not in parts:
                    is_tool = node.id in SUPPORT or node.id in _LIBRARIES
                    return ast.Name(page.tool(node.id), ast.Load()) if is_tool else node
                part = getattr(parts[node.id], "code", parts[node.id])
                made = copy.deepcopy(part) if isinstance(part, ast.AST) else ast.Constant(part)
                if hasattr(made, "ctx"):
                    vars(made)["ctx"] = node.ctx
                return made

        tree = Filler().visit(ast.parse(textwrap.dedent(template)))
        return tree.body if "\n" in template else tree.body[0].value

    def add(self, function: ast.FunctionDef) -> str:
        """Returns its name. A function with the same text is there only once."""
        wanted, text = (
            "_" + function.name.strip("_"),
            ast.unparse(ast.fix_missing_locations(function)),
        )
        if text not in self.by_text:
            name, number = wanted, 1
            while name in self.taken or name in self.variables or name in self.by_text.values():
                name = f"{wanted}_{(number := number + 1)}"
            self.by_text[text] = function.name = name
            self.functions.append(function)
        return self.by_text[text]


def _imports(earlier: str | None, statement: str) -> bool:
    """Whether a name is free, or is bound as this statement would bind it."""
    if earlier is None or earlier == statement:
        return True
    source, _, name = statement.partition(" import ")
    return earlier.startswith(f"{source} import ") and name in earlier.partition(" import ")[
        2
    ].split(", ")


def function(
    name: str, parameters: Iterable[str], body: list[ast.stmt], *decorators: ast.expr
) -> ast.FunctionDef:
    made: Any = ast.parse("def f(): pass").body[0]
    made.name, made.args.args = name, [ast.arg(parameter) for parameter in parameters]
    made.body, made.decorator_list = body or [ast.Pass()], list(decorators)
    return made


def docstring(text: str) -> ast.stmt:
    return ast.Expr(ast.Constant(text))


def mark(made: list[ast.stmt], file: str, source: Any) -> None:
    """New statements take the comments of the one that they come from."""
    if made and "comments" not in vars(made[0]):
        vars(made[0])["comments"] = _comments(file, source)


def text_of(node: ast.stmt) -> str:
    return "\n".join(_lines(ast.fix_missing_locations(node)))


def _lines(node: Any) -> Iterator[str]:
    above, beside = vars(node).get("comments", ([], ""))
    yield from above
    blocks = [getattr(node, part, None) for part in ("body", "orelse")]
    if not isinstance(node, ast.FunctionDef | ast.For | ast.While | ast.If | ast.With):
        *lines, last = _unparsed(node).split("\n")
        yield from (*lines, last + beside)
        return
    (head := copy.copy(node)).body = [ast.Pass()]
    vars(head)["orelse"] = []
    *lines, last, _ = ast.unparse(head).split("\n")
    yield from (*lines, last + beside)
    yield from _indented(blocks[0] or [ast.Pass()])
    if (rest := blocks[1]) and isinstance(node, ast.If) and [type(n) for n in rest] == [ast.If]:
        lines = list(_lines(rest[0]))
        first = next(n for n, line in enumerate(lines) if line.startswith("if "))
        yield from (*lines[:first], "el" + lines[first], *lines[first + 1 :])
    elif rest:
        yield from ("else:", *_indented(rest))


def _unparsed(node: ast.stmt) -> str:
    if isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", 0), str):
        return ast.unparse(ast.Module([node], []))  # as a docstring
    return ast.unparse(node)


def _indented(block: list[ast.stmt]) -> Iterator[str]:
    return ("    " + line for node in block for line in _lines(node))


def _comments(file: str, node: Any) -> tuple[list[str], str]:
    """Those on the lines just above a statement, and those on its own."""
    found, lines, above = _by_line(file), lines_of(file), list[str]()
    first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
    if lines[first - 1].encode()[: node.col_offset].strip(b" \t@"):
        return [], ""  # it is not the first on its line
    for number in range(first - 1, 0, -1):
        if lines[number - 1].strip()[:1] not in ("#", ""):
            break
        above[:0] = [found[number]] if number in found else []
    body = getattr(node, "body", None)
    last = max(first, body[0].lineno - 1) if isinstance(body, list) else node.end_lineno
    own = (n for n in range(first, last + 1) if n in found)
    beside = [found[n] for n in own if not (body and lines[n - 1].lstrip().startswith("#"))]
    return above, "".join(f"  {comment}" for comment in beside)


@functools.cache
def _by_line(file: str) -> dict[int, str]:
    tokens = tokenize.generate_tokens(io.StringIO("\n".join(lines_of(file))).readline)
    comments = (token for token in tokens if token.type == tokenize.COMMENT)
    return {t.start[0]: t.string.rstrip() for t in comments if not _PRAGMA.match(t.string)}
