"""The source that a process is running, as files and the functions in them."""

import ast
import functools
import importlib.util
import linecache
import types
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from synapshot.drafting.live import literals
from synapshot.loading import passing
from synapshot.loading.loader import nested_code
from synapshot.project import flow, remembering, syntax
from synapshot.project.source import fit, read_source

Loop = ast.For | ast.While
MODULE = "<module>"
cells: Collection[str] = ()  # the files of a live notebook, which share their variables


class File:
    """As it was when the process loaded it."""

    def __init__(self, path: str) -> None:
        self.path, self.is_as_loaded = path, path in remembering.as_loaded or path in cells
        try:
            self.source = read_source(path)
        except OSError:  # a notebook's cell
            self.source = "".join(linecache.getlines(path)).encode()
        self.tree = syntax.parse(self.source, path)
        self.scopes = {MODULE: Scope(self, self.tree, MODULE, None)}
        counts = Counter[str]()
        for qualname, node, owner in _functions(self.tree, "", None):
            counts[qualname] += 1
            name = f"{qualname}#{counts[qualname]}"
            self.scopes[name] = Scope(self, node, name, owner)

    def hold(self) -> None:
        """Whatever reads the file from now on gets this text, even if it is edited meanwhile."""
        remembering.as_loaded[self.path] = self.source
        lines = importlib.util.decode_source(self.source).splitlines(keepends=True)
        linecache.cache[self.path] = len(self.source), None, lines, self.path

    def compiled(self, tree: ast.Module) -> types.CodeType:
        with warnings.catch_warnings(action="ignore"):
            return compile(ast.fix_missing_locations(tree), self.path, "exec", dont_inherit=True)

    @functools.cached_property
    def _code(self) -> set[tuple[Any, ...]]:
        codes = nested_code(self.compiled(self.tree))
        return {(code.co_firstlineno, passing.meaning(code)) for code in codes}

    def is_source_of(self, code: types.CodeType) -> bool:
        if self.is_as_loaded or passing.is_rewritten(code):
            return True
        return (code.co_firstlineno, passing.meaning(code)) in self._code

    def scope_of(self, code: types.CodeType) -> "Scope | None":
        only_passes_on = any(isinstance(one, passing.Callee) for one in code.co_consts)
        return _fitting(code, self) if self.is_source_of(code) and not only_passes_on else None


def _fitting(code: types.CodeType, file: File) -> "Scope | None":
    if code.co_name == MODULE:
        return file.scopes[MODULE]
    alike = [one for one in file.scopes.values() if one.start == _start(code)]
    return max(alike, key=lambda one: fit(code, one.node), default=None)


def _start(code: types.CodeType) -> tuple[str, int]:
    return code.co_name, code.co_firstlineno


def _functions(node: ast.AST, prefix: str, owner: str | None) -> Iterator[tuple[str, Any, Any]]:
    """Each with its qualified name, and the class for whose private names it is compiled."""
    if isinstance(node, ast.FunctionDef | ast.Lambda):
        qualname = prefix + getattr(node, "name", "<lambda>")
        yield qualname, node, owner
        prefix = f"{qualname}.<locals>."
    elif isinstance(node, ast.ClassDef):
        prefix, owner = f"{prefix}{node.name}.", node.name
    for child in ast.iter_child_nodes(node):
        yield from _functions(child, prefix, owner)


class Scope:
    """A function, a lambda, or the top level of a file."""

    def __init__(self, file: File, node: Any, name: str, owner: str | None) -> None:
        """The `name` is unique in the file."""
        self.file, self.node, self.name, self.owner = file, node, name, owner
        self.is_module, self.qualname = name == MODULE, name.partition("#")[0]
        decorators = getattr(node, "decorator_list", ())
        first = min(getattr(one, "lineno", 1) for one in (node, *decorators))
        self.start = self.qualname.rpartition(".")[2], first

    @functools.cached_property
    def marked(self) -> Any:
        """See `literals`. What a decorator makes of a function is guarded as a kernel runs."""
        node = literals.marked(self.node, self.file.path)
        node.decorator_list = []
        return node

    @functools.cached_property
    def digest(self) -> str:
        return syntax.digest(literals.digest(self.marked), repr(free_variables(self)))

    @functools.cached_property
    def content(self) -> tuple[str, str]:
        """It is the same for two scopes that do the same."""
        return self.digest, repr([one.value for one in literals.listed(self.marked)])

    @functools.cached_property
    def nodes(self) -> list[ast.AST]:
        """Without those of the functions and classes inside it."""
        body = self.node.body if isinstance(self.node.body, list) else []
        return [node for statement in body for node in flow.in_scope(statement)]

    @functools.cached_property
    def loops(self) -> list[Loop]:
        """Each before those inside it."""
        return [node for node in self.nodes if isinstance(node, Loop)]

    def loops_at(self, line: int) -> list[Loop]:
        return [one for one in self.loops if one.lineno <= line <= (one.body[-1].end_lineno or 0)]

    @functools.cached_property
    def can_be_drafted(self) -> bool:
        """A private variable has another name in its code than in its source."""
        names = (node.id for node in ast.walk(self.node) if isinstance(node, ast.Name))
        is_mangled = self.owner and any(n[:2] == "__" != n[-2:] for n in names)
        return not is_mangled and not isinstance(self.node, ast.Lambda)


@functools.cache
def free_variables(scope: Scope) -> tuple[str, ...]:
    if "<locals>" not in scope.name and not scope.name.startswith("<lambda>"):
        return ()
    codes = nested_code(scope.file.compiled(scope.file.tree))
    free = next((one.co_freevars for one in codes if _fitting(one, scope.file) is scope), ())
    return tuple(name for name in free if name != "__class__")


@functools.cache
def file_at(path: str) -> File | None:
    try:
        return File(path)
    except (OSError, SyntaxError, ValueError, RecursionError):
        return None


_scopes: dict[int, tuple[types.CodeType, Scope | None]] = {}  # by the code's id


def scope_of(code: types.CodeType) -> Scope | None:
    if id(code) not in _scopes:
        file = file_at(code.co_filename)
        _scopes[id(code)] = code, file.scope_of(code) if file else None
    return _scopes[id(code)][1]


def forget() -> None:
    """For a process whose code may have been reloaded."""
    _scopes.clear()
    file_at.cache_clear()
    free_variables.cache_clear()
