"""The names by which a draft knows functions, so that it can tell when one is another.

trusted:Cell.step      a function, by the draft's name for its module
trusted:rate#2         the second that has that name
trusted:lambda x: -x   a lambda, by its text
trusted:               that module itself
numpy.exp              that very object of a library
scipy erf              some function of that library with that name, which Python calls
== '1.17.1'            a text, such as a library's version
"""

import ast
import functools
import importlib
import linecache
import re
import sys
import types
from collections.abc import Mapping
from typing import Any

MISSING: Any = object()


def unhooked(thing: Any) -> Any:
    """Without the hook that a harness puts on a function that it watches."""
    while is_hook(thing):
        thing = thing.__wrapped__
    return thing


def is_hook(thing: Any) -> bool:
    is_function = isinstance(thing, types.FunctionType) and hasattr(thing, "__wrapped__")
    if is_function and vars(thing).get("synapshot_passes_on") is thing.__code__:
        return True
    return is_function and thing.__globals__["__name__"].startswith("synapshot.")


def name_within(function: types.FunctionType) -> str:
    """In its module."""
    return name_of_code(function.__code__, function.__code__.co_filename)


@functools.cache
def name_of_code(code: types.CodeType, file: str) -> str:
    name = code.co_qualname
    if name.endswith("<lambda>"):
        shared = f" with {', '.join(code.co_freevars)}" * bool(code.co_freevars)
        return f"lambda {_text_of_lambda(code, file)}{shared}"
    lines = _first_lines(parsed(file)).get(name, [])
    if len(lines) < 2:
        return name
    return f"{name}#{sum(line <= code.co_firstlineno for line in lines)}"


@functools.lru_cache(8)
def _first_lines(tree: ast.Module) -> dict[str, list[int]]:
    """Of the functions with each qualified name."""
    found: dict[str, list[int]] = {}
    todo: list[tuple[Any, str]] = [(tree, "")]
    while todo:
        node, prefix = todo.pop()
        if isinstance(node, ast.FunctionDef):
            first = min([node.lineno, *(one.lineno for one in node.decorator_list)])
            found.setdefault(prefix + node.name, []).append(first)
            prefix += f"{node.name}.<locals>."
        elif isinstance(node, ast.ClassDef):
            prefix += f"{node.name}."
        todo += [
            (one, prefix) for one in ast.iter_child_nodes(node) if not isinstance(one, ast.expr)
        ]
    return found


def _text_of_lambda(code: types.CodeType, file: str) -> str:
    spans = [((line, at), (last, end)) for line, last, at, end in code.co_positions() if end]

    def fit(node: Any) -> tuple[int, int]:
        body = node.body
        low, high = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        return sum(low <= start and end <= high for start, end in spans), body.col_offset

    lambdas = [node for node in ast.walk(parsed(file)) if isinstance(node, ast.Lambda)]
    near = [node for node in lambdas if node.lineno == code.co_firstlineno]
    text = ast.unparse(max(near, key=fit)).removeprefix("lambda").strip() if near else "?"
    return re.sub(r"\btrusted\w*\.", "", text)  # which a port's copy has before its globals


def parsed(file: str) -> ast.Module:
    """Empty if it cannot be read."""
    return _parsed("".join(linecache.getlines(file)))


@functools.lru_cache(8)
def _parsed(text: str) -> ast.Module:
    try:
        return compile(text, "<source>", "exec", ast.PyCF_ONLY_AST)  # type: ignore[return-value]
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def library_of(thing: Any) -> str:
    """The package that a function, or a method's class, comes from."""
    if isinstance(thing, types.FunctionType):
        module = thing.__globals__.get("__name__")
    elif isinstance(thing, types.ModuleType):
        module = thing.__name__
    elif isinstance(thing, types.MethodType):
        module = type(thing.__self__).__module__
    else:
        module = getattr(thing, "__module__", None)
        module = module or type(getattr(thing, "__self__", thing)).__module__
    return str(module).partition(".")[0].lstrip("_")


def loosely(thing: Any) -> str:
    return f"{library_of(thing)} {getattr(thing, '__name__', type(thing).__name__)}"


def resolved(path: str) -> Any:
    package, *attributes = path.split(".")
    try:
        found = sys.modules.get(package) or importlib.import_module(package)
        return functools.reduce(getattr, attributes, found)
    except (ImportError, AttributeError):
        return MISSING


def identity(thing: Any) -> Any:
    """A bound method, such as `np.add.at`, is made anew at each look-up."""
    return thing if type(thing) in (types.BuiltinMethodType, types.MethodType) else id(thing)


def matches(thing: Any, name: str, draft: Mapping[str, Any]) -> bool:
    """`draft` is the namespace of the draft's module. A harness may put a function `VOUCH`
    there, which knows by their source those that the draft has copies of."""
    if name.startswith("== "):
        return repr(thing) == name[3:]
    thing = unhooked(thing)
    alias, colon, within = name.partition(":")
    if colon and alias.isidentifier():
        if isinstance(thing, types.FunctionType):
            home = vars(draft[alias])
            is_at_home = thing.__globals__ is home or thing.__globals__ is draft
            is_at_home |= (
                "__synapshot_sent__" in thing.__globals__ and "__synapshot_borrows__" in home
            )
            if (verdict := draft.get("VOUCH", lambda *_: None)(thing, name)) is not None:
                return is_at_home and verdict
            return is_at_home and name_within(thing) == within
        return not within and thing is draft[alias]
    if " " in name:
        return loosely(thing) == name
    is_patched = isinstance(thing, types.FunctionType) and not name.startswith(library_of(thing))
    return identity(thing) == identity(unhooked(resolved(name))) and not is_patched
