"""The loops and functions that are drafted, and what a draft depends on in the code round them."""

import ast
import functools
import types
from typing import Any, NamedTuple

from synapshot.drafting.live import literals, scopes
from synapshot.drafting.live.scopes import File, Loop, Scope
from synapshot.project import flow, syntax

_RESUMABLE = 0x20 | 0x80 | 0x200  # flags of the code of generators and coroutines
_BY_TEXT = {"locals", "vars", "eval", "exec", "globals", "dir", "get_ipython"}
_LAZY = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda | ast.ClassDef | ast.GeneratorExp
_DEFINING = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.alias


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
    free = scopes.free_variables(scope)
    return [Place(scope, loop, module, free) for loop in (None, *scope.loops_at(line))]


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
    used = names_in(loop)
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
    return place.module == "__main__" and path.endswith(".py") and path not in scopes.cells


def _read_by_other_cells(file: File) -> set[str]:
    """The names that a live notebook's functions may read or assign."""
    cells = scopes.cells if file.path in scopes.cells else ()
    others = (scopes.file_at(path) for path in cells if path != file.path)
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


def names_in(loop: Loop) -> set[str]:
    """That it reads or assigns, also in the functions that it defines."""
    declared = (node for node in ast.walk(loop) if isinstance(node, ast.Nonlocal))
    return flow.assigned(loop).union(flow.reads(loop), *(node.names for node in declared))


def local_variables(place: Place) -> set[str]:
    return set() if place.scope.is_module else _locals(place.scope) | set(place.free)


def forget() -> None:
    """For a process whose code may have been reloaded."""
    scopes.forget()
    for cached in (key, variables, marked, _consumed):
        cached.cache_clear()
