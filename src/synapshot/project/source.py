"""What Python files define, found without running them."""

import ast
import functools
import importlib.util
import types
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from synapshot.project import notebooks, remembering, syntax

Definition = ast.FunctionDef | ast.AsyncFunctionDef


def module_file(module: str, folders: Iterable[Path]) -> Path | None:
    """The last dots may be in the file's own name, as in `model_v1.2.py`."""
    parts = module.split(".")
    if not all(parts) or any(c in module for c in "/\\:\0"):
        return None
    names = ["/".join([*parts[:n], ".".join(parts[n:])]) + ".py" for n in range(len(parts))]
    for folder in folders:
        for name in ("/".join([*parts, "__init__.py"]), *names[::-1]):
            if remembering.is_file(path := folder / name):
                return path
    return None


def without_suffix(file: str) -> str:
    return (
        file[: -len(notebooks.SUFFIX)] if notebooks.is_notebook(file) else file.removesuffix(".py")
    )


def read_source(path: str | Path) -> bytes:
    if notebooks.is_notebook(path):
        return notebooks.read(path).text.encode(errors="replace")
    return remembering.content(path)


def parse_file(path: str | Path) -> ast.Module:
    return syntax.parse(read_source(path), str(path))


@functools.cache
def lines_of(path: str) -> list[str]:
    try:
        return importlib.util.decode_source(read_source(path)).split("\n")
    except (OSError, SyntaxError, ValueError):
        return []


def line_at(path: str, number: int) -> str:
    return "".join(lines_of(path)[number - 1 : number]).rstrip()


def statements(node: ast.AST, prefix: str = "") -> Iterator[tuple[str, ast.AST]]:
    """Statements at module and class level, each with the prefix of the names that it defines."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt | ast.ExceptHandler | ast.match_case):
            yield prefix, child
            if isinstance(child, ast.ClassDef):
                yield from statements(child, f"{prefix}{child.name}.")
            elif not isinstance(child, Definition):
                yield from statements(child, prefix)


def functions(tree: ast.Module) -> Iterator[tuple[str, Definition]]:
    """Every function and method that can be a unit, with its qualified name."""
    for prefix, node in statements(tree):
        if isinstance(node, Definition) and not any(
            isinstance(d, ast.Attribute) and d.attr in ("setter", "deleter")
            for d in node.decorator_list
        ):
            yield prefix + node.name, node


def fit(code: types.CodeType, node: Definition | ast.Lambda) -> tuple[int, int]:
    """Several lambdas may start on one line. This is largest for the one that the code is of."""
    if isinstance(body := node.body, list):
        return 0, 0
    spots = [((line, at), (last, end)) for line, last, at, end in code.co_positions() if end]
    low, high = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    return sum(low <= start and end <= high for start, end in spots), body.col_offset


def bound_names(node: ast.AST) -> list[str]:
    if isinstance(node, Definition):
        return [node.name]
    if isinstance(node, ast.Assign):
        return [n.id for t in node.targets for n in ast.walk(t) if isinstance(n, ast.Name)]
    if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
        return [node.target.id]
    return []


def enclosed(node: Definition | ast.Lambda, free: Sequence[str], owner: str | None) -> ast.Module:
    """Inside `outer`, a function that is never run, which only declares the free variables.

    That lies in the class `owner`, if there is one, so that private names are mangled as they were.
    """
    text = f"def outer({', '.join(free)}): pass"
    tree = ast.parse(f"class {owner}:\n {text}" if owner else text)
    outer = next(one for one in ast.walk(tree) if isinstance(one, ast.FunctionDef))
    if isinstance(node, ast.Lambda):
        outer.body = [ast.copy_location(ast.Expr(node), node)]
    else:
        outer.body = [node] if node.name in free else [ast.Global([node.name]), node]
    return tree
