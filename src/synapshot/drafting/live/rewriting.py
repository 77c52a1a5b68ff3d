"""The user's own code, with its file, lines and globals, in which kernels have the first go."""

import __future__

import ast
import copy
import threading
import types
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from synapshot.drafting.live.bridges import Bridge, Globals
from synapshot.drafting.live.places import Place, local_variables, names_in
from synapshot.drafting.live.scopes import Loop, Scope
from synapshot.drafting.runtime.sources import ENDLESS
from synapshot.loading.loader import renamed
from synapshot.loading.passing import Insertion
from synapshot.project import flow
from synapshot.project.loops import as_global, located
from synapshot.project.source import enclosed

_MARK = "\0synapshot "  # of a constant that stands for an object


class Region(NamedTuple):
    """Statements of a scope, and the kernel that takes them, or their turns."""

    statements: tuple[ast.stmt, ...]
    is_loop: bool
    kernel: Any
    returned: str  # the variable in which the kernel puts what the function returns, if it may


Regions = Mapping[ast.stmt, Region]  # by their first statements


class Site(Insertion):
    """Where rewritten code calls a kernel. Sent to another process, it leaves all to Python."""

    endless = ENDLESS

    def __init__(self, driver: Any) -> None:
        self.turns, self.ran = driver.turns, driver.ran

    def __reduce__(self) -> tuple[Any, ...]:
        from synapshot.drafting.live.unsent import NoKernel

        return NoKernel, ()


class Handover(Insertion):
    """Of the items that are left of a loop, to the code that goes on with it."""

    def __init__(self) -> None:
        self.items: dict[int, Iterable[Any]] = {}  # by thread

    def give(self, items: Iterable[Any]) -> None:
        self.items[threading.get_ident()] = items

    def take(self) -> Iterable[Any]:
        return self.items.pop(threading.get_ident())


def function(scope: Scope, regions: Regions, like: types.CodeType) -> types.CodeType:
    """Code for the function that has code `like` it."""
    writer = _Writer(regions, None)
    node = copy.copy(scope.node)
    node.body, node.decorator_list = writer.block(scope.node.body), []
    return writer.linked(compiled(scope, node, like.co_freevars, like))


def continuation(
    place: Place, regions: Regions, frame: types.FrameType, handover: Handover | None
) -> types.CodeType:
    """Of the loop alone, without its `else`. With a `handover`, it takes its turns from that.

    A module's is run as a module. A function's has all its variables as free ones.
    """
    assert place.loop
    is_module = place.scope.is_module
    writer = _Writer(regions, frame.f_globals if is_module else None)
    over = writer.constant(handover) + ".take()" if handover else ""
    body = writer.loop(place.loop, over, has_else=False)
    if is_module:
        return writer.linked(_code(place.scope, ast.Module(body, []), frame.f_code))
    names = sorted(names_in(place.loop) & local_variables(place))
    return writer.linked(
        compiled(place.scope, as_definition(place, body, names), names, frame.f_code)
    )


def as_definition(place: Place, body: list[Any], own: Iterable[str]) -> ast.FunctionDef:
    """A function without parameters, to which these variables are free, and all others global."""
    assigned = flow.assigned(place.node)
    declared = {"nonlocal": assigned & set(own), "global": assigned - set(own)}
    lines = [f"{word} {', '.join(sorted(names))}" for word, names in declared.items() if names]
    name = "loop" if place.scope.is_module else place.scope.start[0]
    made: Any = located(f"def {name}(): {'; '.join(lines) or 'pass'}", place.node)[0]
    made.body = [*made.body[: len(lines)], *(as_global(copy.deepcopy(one)) for one in body)]
    for declaration in made.body[: len(lines)]:  # which must not seem to be part of the loop
        ast.increment_lineno(declaration, -1)
    made.end_lineno = place.node.end_lineno
    return made


def compiled(
    scope: Scope, node: ast.FunctionDef, free: Iterable[str], like: types.CodeType
) -> types.CodeType:
    tree = enclosed(node, [name for name in free if name != "__class__"], scope.owner)
    node.lineno = like.co_firstlineno  # by which its scope is known
    code = _code(scope, tree, like)
    for name in filter(None, (scope.owner, "outer", node.name)):
        code = _inner(code, name)
    return renamed(code, code.co_qualname, like.co_qualname)


def _inner(code: types.CodeType, name: str) -> types.CodeType:
    """A generic function lies one deeper."""
    found = [one for one in code.co_consts if isinstance(one, types.CodeType)]
    named = [one for one in found if one.co_name == name]
    return named[-1] if named else _inner(found[-1], name)


def _code(scope: Scope, tree: ast.Module, like: types.CodeType) -> types.CodeType:
    flags = like.co_flags & __future__.annotations.compiler_flag
    with warnings.catch_warnings(action="ignore"):
        return compile(ast.fix_missing_locations(tree), scope.file.path, "exec", flags, True)


class _Writer:
    def __init__(self, regions: Regions, namespace: dict[str, Any] | None) -> None:
        """Code for a module's top level has its variables in that `namespace`."""
        self.regions, self.namespace = dict(regions), namespace
        self.constants: dict[str, object] = {}

    def constant(self, thing: object) -> str:
        self.constants[mark := f"{_MARK}{len(self.constants)}"] = thing
        return repr(mark)

    def linked(self, code: types.CodeType) -> types.CodeType:
        constants = (self.constants.get(c, c) if type(c) is str else c for c in code.co_consts)
        return code.replace(co_consts=tuple(constants))

    def block(self, body: list[ast.stmt]) -> list[ast.stmt]:
        made, rest = list[ast.stmt](), body
        while rest:
            region = self.regions.get(rest[0])
            if region and not region.is_loop and region.statements[-1] in rest:
                count = rest.index(region.statements[-1]) + 1
                made += self.statements(self.regions.pop(rest[0]), rest[:count])
            else:
                count = 1
                made += self.statement(rest[0])
            rest = rest[count:]
        return made

    def statement(self, node: Any) -> list[ast.stmt]:
        if isinstance(node, Loop):
            return self.loop(node, "", has_else=True)
        made = copy.copy(node)
        if isinstance(node, ast.If | ast.With | ast.Try):
            for part in {"body", "orelse", "finalbody"} & set(node._fields):
                setattr(made, part, self.block(getattr(node, part)))
        return [made]

    def statements(self, region: Region, originals: list[ast.stmt]) -> list[ast.stmt]:
        site, closure = self.site(region)
        test: Any = located(f"if not {site}.ran({closure}): pass", originals[0])[0]
        test.body = self.block(originals)
        return self.returning(region, test)

    def loop(self, node: Any, over: str, has_else: bool) -> list[ast.stmt]:
        """If it is given items to go `over`, a `while` loop takes a turn for each."""
        region = self.regions.get(node)
        region = region if region and region.is_loop else None
        made = copy.copy(node)
        made.body, made.orelse = self.block(node.body), self.block(node.orelse) * has_else
        site, closure = self.site(region) if region else (over.removesuffix(".take()"), "")
        if isinstance(node, ast.While) and (region or over):
            made = self.counted(made, site, over or f"{site}.endless")
        elif over:
            made.iter = self.expression(over, node.iter)
        if not region:
            return [made]
        turns: Any = self.expression(f"{site}.turns(0, {closure})", made.iter)
        turns.args[0], made.iter = made.iter, turns
        return self.returning(region, made)

    def counted(self, node: ast.While, site: str, over: str) -> ast.For:
        """Its count goes to an attribute, so that it has no variable more."""
        made: Any = located(f"for {site}.turn in {over}:\n if not 0: break", node)[0]
        made.body[0].test.operand = node.test
        made.body += node.body
        return ast.copy_location(made, node)

    def expression(self, text: str, at: ast.expr) -> ast.expr:
        return ast.copy_location(vars(located(text, at)[0])["value"], at)

    def site(self, region: Region) -> tuple[str, str]:
        """As source, with the closure over the kernel's variables."""
        names = list(region.kernel.variables)
        if self.namespace is None:
            return self.constant(Site(region.kernel)), f"lambda: [{', '.join(names)}]"
        return self.constant(Site(Bridge(region.kernel, names, Globals(self.namespace)))), "None"

    def returning(self, region: Region, node: ast.stmt) -> list[ast.stmt]:
        if not (name := region.returned):
            return [node]
        after = located(f"if {name}: return {name}[0]", node)
        return [*located(f"{name} = None", node), node, *after]
