"""Which names a piece of code reads and assigns."""

import ast
from collections.abc import Iterable, Iterator

from synapshot.project.source import Definition

COMPREHENSION = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_SCOPE = Definition | ast.Lambda | ast.ClassDef


def in_scope(node: ast.AST) -> Iterator[ast.AST]:
    """A node and those under it, without the insides of functions and classes."""
    yield node
    if not isinstance(node, _SCOPE):
        for child in ast.iter_child_nodes(node):
            if not (isinstance(node, ast.comprehension) and child is node.target):
                yield from in_scope(child)


def binds(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Name(name, ast.Store() | ast.Del()):
            yield name
        case ast.alias(name, given):
            yield given or name.partition(".")[0]
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
            yield node.name
        case ast.ExceptHandler() | ast.MatchAs() | ast.MatchStar() if node.name:
            yield node.name
        case ast.MatchMapping(rest=str(name)):
            yield name


def assigned(*nodes: ast.AST) -> set[str]:
    return {name for node in nodes for inner in in_scope(node) for name in binds(inner)}


def declared_global(node: ast.AST) -> set[str]:
    return {name for n in ast.walk(node) if isinstance(n, ast.Global) for name in n.names}


def reads(node: ast.AST) -> set[str]:
    """Of the scope that holds the node, now or when a function in it is called."""
    match node:
        case ast.Name(name, ast.Load() | ast.Del()):
            return {name}
        case ast.AugAssign(ast.Name(name), _, value):
            return {name} | reads(value)
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.Lambda():
            body = node.body if isinstance(node.body, list) else [node.body]
            own = assigned(*body) | {a.arg for a in ast.walk(node.args) if isinstance(a, ast.arg)}
            outside = [node.args, *getattr(node, "decorator_list", [])]
            return _all_reads(body) - (own - declared_global(node)) | _all_reads(outside)
    found = _all_reads(ast.iter_child_nodes(node))
    if isinstance(node, COMPREHENSION):
        found -= assigned(*(part.target for part in node.generators))
        found |= reads(node.generators[0].iter)
    return found


def exposed(statements: Iterable[ast.AST], bound: set[str]) -> set[str]:
    """The names that may be read before they are assigned. `bound` gains those that surely are."""
    found = set()
    for node in statements:
        match node:
            case ast.If(test, body, orelse):
                found |= exposed([test], bound)
                one, other = set(bound), set(bound)
                found |= exposed(body, one) | exposed(orelse, other)
                bound |= one & other
            case ast.For(target, over, body, orelse):
                found |= exposed([over], bound)
                found |= exposed([target, *body], set(bound)) | exposed(orelse, set(bound))
            case ast.While(test, body, orelse):
                found |= exposed([test], bound)
                found |= exposed(body, set(bound)) | exposed(orelse, set(bound))
            case ast.With(items, body):
                found |= exposed([*items, *body], bound)
            case ast.Try(body, handlers, orelse, last):
                found |= exposed(body + orelse, set(bound)) | exposed(last, set(bound))
                for handler in handlers:
                    found |= exposed([handler], set(bound))
            case _:
                found |= reads(node) - bound
                bound |= set() if isinstance(node, ast.Match | ast.TryStar) else assigned(node)
    return found


def _all_reads(nodes: Iterable[ast.AST]) -> set[str]:
    return set().union(*map(reads, nodes))
