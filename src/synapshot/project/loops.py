"""A file's top-level loops, each seen as a function from what it reads to what it assigns.

An assignment that calls a solver, or that makes calls in a comprehension, counts as one too.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from synapshot.project import flow, syntax
from synapshot.project.source import Definition

Statement = ast.For | ast.While
Unit = Statement | ast.Assign
# They call the user's function only while they run, and change nothing but a random generator.
SOLVERS = {
    "integrate": ("odeint", "solve_ivp", "quad", "dblquad", "nquad"),
    "optimize": (
        *("minimize", "minimize_scalar", "differential_evolution", "least_squares"),
        *("fsolve", "root", "brentq", "bisect", "newton", "fminbound"),
    ),
}
_BY_TEXT = {"globals", "locals", "vars", "eval", "exec", "get_ipython"}
_DEFINING = Definition | ast.ClassDef | ast.alias
Recorded = Mapping[str, tuple[str, str]]  # by name, what `identity` gave for each recorded loop


class _Omitted:
    """In the result of a loop's port, for a variable that nothing reads again."""


OMITTED = _Omitted()


class Loop(NamedTuple):
    arguments: tuple[str, ...]  # those of them that exist when it starts
    results: tuple[str, ...]
    temporaries: tuple[str, ...]  # results that nothing reads again


class Found(NamedTuple):
    name: str
    node: Unit
    block: list[ast.stmt]  # that holds it
    top: ast.stmt  # the statement of the module that holds it
    later: tuple[list[ast.AST], ...]  # what may run after it


def find(tree: ast.Module, recorded: Recorded | None = None) -> list[Found]:
    """Also those under `if`, `with` and `try`. A name that the file defines is left to it."""
    found = [entry for top in tree.body for entry in _within(top, tree.body, top, ())]
    taken = flow.assigned(*tree.body) if found else set()
    names: dict[ast.stmt, str] = {}
    for word, kind in (("loop", Statement), ("statement", ast.Assign)):
        nodes = [node for node, *_ in found if isinstance(node, kind)]
        own = {name: one for name, one in (recorded or {}).items() if name.startswith(word)}
        names |= zip(nodes, _names(word, nodes, own), strict=True)
    return [
        Found(names[entry[0]], *entry)
        for entry in found
        if names[entry[0]] not in taken and _can_move(entry[0])
    ]


def identity(node: Unit) -> tuple[str, str]:
    """Digests of the whole loop, and of the variable that it counts with."""
    variable = node.targets if isinstance(node, ast.Assign) else getattr(node, "target", None)
    return syntax.digest(node), syntax.digest(variable)


def _names(word: str, nodes: list[Unit], recorded: Recorded) -> list[str]:
    """The Nth loop is `loop_N`, but a recorded one keeps its name wherever it moves.

    It is known by its content, or after an edit by its variable, if no other loop has that.
    """
    names: dict[int, str] = {}
    identities = dict(enumerate(map(identity, nodes), 1)) if recorded else {}
    for name, (content, _) in sorted(recorded.items()):
        same = [n for n, own in identities.items() if own[0] == content and n not in names]
        if same:
            names[next((n for n in same if f"{word}_{n}" == name), same[0])] = name
    for name, (_, variable) in sorted(recorded.items()):
        alike = [n for n, own in identities.items() if own[1] == variable and n not in names]
        if len(alike) == 1 and name not in names.values():
            names[alike[0]] = name
    numbers = range(1, len(nodes) + 1)
    for number in numbers:
        if f"{word}_{number}" not in names.values():
            names.setdefault(number, f"{word}_{number}")
    free = (f"{word}_{n}" for n in range(1, 2 * len(nodes) + len(recorded) + 1))
    spare = (name for name in free if name not in names.values() and name not in recorded)
    return [names.get(number) or next(spare) for number in numbers]


def _within(
    node: ast.stmt, block: list[ast.stmt], top: ast.stmt, later: tuple[list[ast.AST], ...]
) -> Iterator[tuple[Unit, list[ast.stmt], ast.stmt, tuple[list[ast.AST], ...]]]:
    if not (isinstance(node, Statement | ast.If | ast.With | ast.Try) or _repeats_calls(node)):
        return
    later = ([*block[block.index(node) + 1 :]], *later)
    if isinstance(node, Unit):
        yield node, block, top, later
        return
    if isinstance(node, ast.Try):
        later = ([*node.handlers], [*node.orelse], [*node.finalbody], *later)
    for part in ("body", "orelse", "finalbody"):
        for inner in getattr(node, part, ()):
            yield from _within(inner, getattr(node, part), top, later)


def _repeats_calls(node: ast.stmt) -> bool:
    if not isinstance(node, ast.Assign):
        return False
    for part in flow.in_scope(node.value):
        if isinstance(part, ast.Call):
            name = getattr(part.func, "attr", getattr(part.func, "id", ""))
            if any(name in names for names in SOLVERS.values()):
                return True
        if isinstance(part, ast.ListComp) and any(
            isinstance(n, ast.Call) for n in ast.walk(part.elt)
        ):
            return True
    return False


def _can_move(node: Unit) -> bool:
    """Into a function, where `exec` and `import *` would not reach the module's variables."""
    return "exec" not in flow.reads(node) and "*" not in flow.assigned(node)


def describe(tree: ast.Module, found: Found) -> Loop:
    top, node = [n for statement in tree.body for n in flow.in_scope(statement)], found.node
    helpers = [n for n in top if isinstance(n, Definition | ast.ClassDef | ast.Lambda)]
    variables = {name for n in top if not isinstance(n, _DEFINING) for name in flow.binds(n)}
    variables |= (in_helpers := set().union(*map(flow.declared_global, helpers)))
    shared = in_helpers.union(*map(flow.reads, helpers))
    results = flow.assigned(node) | _assigned_by_calls(node, helpers)
    read, each_turn = flow.exposed([node], set()), set[str]()
    turn = [getattr(node, "target", ast.Pass()), *getattr(node, "body", [node])]
    flow.exposed(turn, each_turn)
    arguments = (read & variables) | (results & variables & (shared | (results - each_turn)))
    arguments |= results & (read | shared)  # also a function or a module that it binds anew
    live = shared.union(read, *(flow.exposed(block, set()) for block in found.later))
    unknown = not _BY_TEXT.isdisjoint(live)
    return Loop(
        *(tuple(sorted(names)) for names in (arguments, results, () if unknown else results - live))
    )


def _assigned_by_calls(
    node: Unit, helpers: list[Definition | ast.ClassDef | ast.Lambda]
) -> set[str]:
    """The globals that the file's own functions assign, of those that the loop names."""
    named, reached = flow.reads(node), list[ast.AST]()
    while more := [h for h in helpers if getattr(h, "name", "") in named and h not in reached]:
        reached += more
        named = named.union(*map(flow.reads, more))
    inner = [n for helper in reached for n in ast.walk(helper) if isinstance(n, Definition)]
    return set().union(*(flow.declared_global(n) & flow.assigned(*n.body) for n in inner))


def extract(tree: ast.Module, chosen: list[Found]) -> None:
    """Each becomes a function that works on the module's own variables, as the loop did."""
    import copy

    for found, loop in [(found, describe(tree, found)) for found in chosen]:
        names = ", ".join(sorted(flow.assigned(found.node)))
        definition, call = located(
            f"@__synapshot__.loop(*{(loop.arguments, loop.results, loop.temporaries)})\n"
            f"def {found.name}(): {f'global {names}' if names else 'pass'}\n"
            f"__synapshot__.run_loop({found.name})",
            found.node,
        )
        assert isinstance(definition, ast.FunctionDef)
        definition.body.append(as_global(copy.deepcopy(found.node)))
        definition.end_lineno = found.node.end_lineno
        tree.body.insert(tree.body.index(found.top), definition)
        found.block[found.block.index(found.node)] = call


def is_loop(definition: Definition) -> bool:
    return any(ast.unparse(d).startswith("__synapshot__.loop") for d in definition.decorator_list)


def located(text: str, at: ast.stmt | ast.expr) -> list[ast.stmt]:
    """New statements, all on the first line of an old one."""
    tree = syntax.parse(text)
    for node in ast.walk(tree):
        vars(node).update(lineno=at.lineno, end_lineno=at.lineno, col_offset=0, end_col_offset=0)
    return tree.body


def as_global(statement: ast.stmt) -> ast.stmt:
    """For a function that declares all that the statement assigns. It is changed in place."""
    return _AsGlobal().visit(statement)


class _AsGlobal(ast.NodeTransformer):
    """What a function would refuse, or take in another sense."""

    def visit(self, node: ast.AST) -> ast.stmt:
        match node:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                return node
            case ast.Global() | ast.Nonlocal() | ast.AnnAssign(value=None):
                return ast.copy_location(ast.Pass(), node)
            case ast.AnnAssign(target, _, ast.expr() as value):
                node = ast.copy_location(ast.Assign([target], value), node)
            case ast.Call(ast.Name("locals" | "vars") as function, [], []):
                function.id = "globals"
        return self.generic_visit(node)  # type: ignore[return-value]
