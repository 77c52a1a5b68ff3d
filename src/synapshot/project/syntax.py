"""Parsing, and digests of code that ignore how it is written down."""

import ast
import os
import threading
import warnings

# Python 3.11 answers parsing from several threads now and then with a SystemError.
_lock = threading.RLock()
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)
_MEANINGLESS = ("ctx", "kind", "type_comment", "type_ignores", "returns")


def parse(source: str | bytes, filename: str = "<unknown>") -> ast.Module:
    """Warnings about the source are left to the program's own compilation."""
    with _lock, warnings.catch_warnings(action="ignore"):
        return ast.parse(source, filename)


def digest(*parts: object) -> str:
    """Of nodes, lists and constants. It is the same in every version of Python.

    Comments, layout, docstrings and the annotations of functions are no part of it.
    """
    import hashlib

    words, todo = [], list(reversed(parts))
    while todo:
        part = todo.pop()
        if isinstance(part, ast.AST):
            fields = meaningful_fields(part)
            words.append(f"{type(part).__name__}({' '.join(fields)})")
            todo += reversed(fields.values())
        elif isinstance(part, list):
            words.append(f"[{len(part)}]")
            todo += reversed(part)
        else:
            words.append(hex(part) if type(part) is int else ascii(part))
    return hashlib.sha256(" ".join(words).encode()).hexdigest()[:12]


def meaningful_fields(node: ast.AST) -> dict[str, object]:
    """Empty ones are left out, since newer Pythons add such."""
    found: dict[str, object] = {}
    for name, value in ast.iter_fields(node):
        if isinstance(value, list):
            value = [item for item in value if not _is_idle(item, node)]
        is_empty = value is None or (isinstance(value, list) and not value)
        is_hint = isinstance(node, ast.arg) and name == "annotation"
        if not (is_empty or is_hint or name in _MEANINGLESS):
            found[name] = value
    return found


def _is_idle(item: object, holder: ast.AST) -> bool:
    if isinstance(holder, ast.JoinedStr):
        return isinstance(item, ast.Constant) and item.value == ""
    return is_idle(item)


def is_idle(item: object) -> bool:
    """Whether it is a statement that does nothing."""
    is_docstring = isinstance(item, ast.Expr) and isinstance(item.value, ast.Constant)
    return is_docstring or isinstance(item, ast.Pass)
