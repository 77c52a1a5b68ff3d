"""What Python files define, found without running them."""

import ast
from collections.abc import Iterable, Iterator
from pathlib import Path

Definition = ast.FunctionDef | ast.AsyncFunctionDef


def module_file(module: str, folders: Iterable[Path]) -> Path | None:
    parts = module.split(".")
    if not all(parts) or any(c in module for c in "/\\:\0"):
        return None
    for folder in folders:
        base = folder.joinpath(*parts)
        for path in (base / "__init__.py", base.with_name(base.name + ".py")):
            try:
                if path.is_file():
                    return path
            except OSError:  # a name too long to be a file
                return None
    return None


def parse_file(path: Path) -> ast.Module:
    return ast.parse(path.read_bytes(), filename=str(path))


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


def bound_names(node: ast.AST) -> list[str]:
    if isinstance(node, Definition):
        return [node.name]
    if isinstance(node, ast.Assign):
        return [n.id for t in node.targets for n in ast.walk(t) if isinstance(n, ast.Name)]
    if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
        return [node.target.id]
    return []
