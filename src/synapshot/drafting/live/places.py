"""The functions and loops of the source that a process is running."""

import ast
import functools
import importlib.util
import linecache
import types
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from synapshot.drafting.live import literals
from synapshot.loading import passing
from synapshot.loading.loader import nested_code
from synapshot.project import flow, remembering, syntax
from synapshot.project.source import read_source

Loop = ast.For | ast.While
MODULE = "<module>"
_RESUMABLE = 0x20 | 0x80 | 0x200  # flags of the code of generators and coroutines
_BY_TEXT = {"locals", "vars", "eval", "exec", "globals", "dir", "get_ipython"}
_LAZY = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda | ast.ClassDef | ast.GeneratorExp
_DEFINING = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.alias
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
        return _fitting(code, self) if self.is_source_of(code) else None


def _fitting(code: types.CodeType, file: File) -> "Scope | None":
    if code.co_name == MODULE:
        return file.scopes[MODULE]
    alike = [one for one in file.scopes.values() if one.start == _start(code)]
    if len(alike) < 2 or code.co_name != "<lambda>":
        return alike[0] if alike else None
    spots = [((line, at), (last, end)) for line, last, at, end in code.co_positions() if end]

    def fit(scope: Scope) -> tuple[int, int]:
        """Several lambdas may start on one line."""
        body = scope.node.body
        low, high = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        return sum(low <= start and end <= high for start, end in spots), body.col_offset

    return max(alike, key=fit)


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
        return syntax.digest(literals.digest(self.marked), repr(_free_variables(self)))

    @functools.cached_property
    def content(self) -> tuple[str, str, str]:
        """It is the same for two scopes that do the same."""
        return self.qualname, self.digest, repr([one.value for one in literals.listed(self.marked)])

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


class Variables(NamedTuple):
    """Of a loop: all that its draft needs to know of the code round it."""

    own: tuple[str, ...]  # that a kernel may hold for itself. The rest are globals to it.
    captured: tuple[str, ...]  # those of them that functions use too
    read: tuple[str, ...]  # those that it assigns, and that are read elsewhere


class Place(NamedTuple):
    """What is drafted as one: a loop, or without that a whole function."""

    scope: Scope
    loop: Loop | None
    module: str
    free: tuple[str, ...]  # the variables that its function has from another

    @property
    def node(self) -> Any:
        return self.loop or self.scope.node

    @property
    def can_be_drafted(self) -> bool:
        if not self.loop:
            return self.scope.can_be_drafted and not self.scope.is_module
        # Away from its own frame, a loop would find other variables by these.
        reads_its_frame = not flow.reads(self.loop).isdisjoint({"super", "__class__", *_BY_TEXT})
        imports_all = "*" in flow.assigned(self.loop)
        is_whole = isinstance(self.loop, ast.While) and self.loop.orelse  # and has no turns to take
        return self.scope.can_be_drafted and not (imports_all or reads_its_frame or is_whole)


def places_at(scope: Scope, code: types.CodeType, module: str, line: int) -> list[Place]:
    """The function, and then each loop that the line is in."""
    if code.co_flags & _RESUMABLE:
        return []
    free = _free_variables(scope)
    return [Place(scope, loop, module, free) for loop in (None, *scope.loops_at(line))]


@functools.cache
def _free_variables(scope: Scope) -> tuple[str, ...]:
    if "<locals>" not in scope.name and not scope.name.startswith("<lambda>"):
        return ()
    codes = nested_code(scope.file.compiled(scope.file.tree))
    free = next((one.co_freevars for one in codes if _fitting(one, scope.file) is scope), ())
    return tuple(name for name in free if name != "__class__")


@functools.cache
def marked(place: Place) -> Any:
    return literals.marked(place.loop, place.scope.file.path) if place.loop else place.scope.marked


@functools.cache
def key(place: Place) -> str:
    """It is the same after any edit that would give the same draft, but for edits to callees."""
    facts = variables(place) if place.loop else place.free
    words = [place.module, place.scope.qualname, repr(facts), literals.digest(marked(place))]
    return syntax.digest(words)


@functools.cache
def variables(place: Place) -> Variables:
    scope, loop = place.scope, place.node
    assigned = flow.assigned(loop)
    used = assigned | flow.reads(loop)
    lazy = [n for n in ast.walk(scope.node) if isinstance(n, _LAZY) and n is not scope.node]
    lazy = [n for n in lazy if n not in _consumed(scope)]
    declarations = (n for one in lazy for n in ast.walk(one))
    rebound = {x for n in declarations if isinstance(n, ast.Global | ast.Nonlocal) for x in n.names}
    shared = rebound | (assigned & set().union(*map(flow.reads, lazy)))
    inside = {node for statement in loop.body for node in ast.walk(statement)}
    read = {name for node in ast.walk(scope.node) if node not in inside for name in _reads(node)}
    read |= flow.exposed([loop], set())
    is_open = not read.isdisjoint(_BY_TEXT) or (scope.is_module and not _is_script(place))
    if scope.is_module:
        shared |= set().union(*(flow.reads(one) for one in lazy if one in inside))
        shared |= used & _read_by_other_cells(scope.file)
        bound = {x for n in scope.nodes if not isinstance(n, _DEFINING) for x in flow.binds(n)}
        own, captured = (used & bound | assigned) - shared, set[str]()
    else:
        own = used & (_locals(scope) | set(place.free))
        captured = own & (shared | set(place.free))
    kept = own & assigned if is_open else own & assigned & read
    return Variables(*(tuple(sorted(names)) for names in (own, captured, kept)))


@functools.cache
def _consumed(scope: Scope) -> set[ast.AST]:
    """The generator expressions that a function such as `sum` takes as soon as they are made."""
    consumers = ("sum", "min", "max", "any", "all", "list", "tuple", "set", "sorted", "dict")
    calls = (node for node in ast.walk(scope.node) if isinstance(node, ast.Call))
    given = (one.args[0] for one in calls if one.args and getattr(one.func, "id", "") in consumers)
    return {one for one in given if isinstance(one, ast.GeneratorExp)}


def _is_script(place: Place) -> bool:
    """Whether nothing but its own file looks at the module's variables."""
    path = place.scope.file.path
    return place.module == "__main__" and path.endswith(".py") and path not in cells


def _read_by_other_cells(file: File) -> set[str]:
    """The names that a live notebook's functions may read or assign."""
    others = (file_at(path) for path in cells if path != file.path and file.path in cells)
    nodes = (node for other in filter(None, others) for node in ast.walk(other.tree))
    lazy = [node for node in nodes if isinstance(node, _LAZY)]
    return set().union(*map(flow.reads, lazy), *map(flow.declared_global, lazy))


def _reads(node: ast.AST) -> list[str]:
    if isinstance(node, ast.AugAssign):
        node = ast.Name(getattr(node.target, "id", ""), ast.Load())
    return [node.id] if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Store) else []


def _locals(scope: Scope) -> set[str]:
    parameters = {one.arg for one in ast.walk(scope.node.args) if isinstance(one, ast.arg)}
    declared = [n.names for n in scope.nodes if isinstance(n, ast.Global | ast.Nonlocal)]
    return (parameters | flow.assigned(*scope.node.body)).difference(*declared)


def local_variables(place: Place) -> set[str]:
    return set() if place.scope.is_module else _locals(place.scope) | set(place.free)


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
    for cached in (file_at, key, variables, marked, _consumed, _free_variables):
        cached.cache_clear()
