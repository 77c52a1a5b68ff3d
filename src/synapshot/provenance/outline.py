"""One file's definitions, each with a digest and with the names that it uses."""

import ast
import copy
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from synapshot.project import flow, loops, syntax
from synapshot.project.source import Definition, parse_file
from synapshot.project.units import loops_in

STAR = "*"
Span = tuple[int, int, int, int]  # the first line and column, and the last
Place = tuple[str, int, Span, str]  # a function's name, first line, body and key
_BLOCKS = ("body", "orelse", "finalbody", "handlers", "cases")
_LONGEST_LABEL = 60


@dataclass(frozen=True)
class Import:
    module: str
    level: int  # the dots in front of it
    name: str | None  # what is taken from the module, if not the module itself


@dataclass
class Entry:
    """All the statements that give one name its meaning."""

    nodes: list[ast.AST] = field(default_factory=list)
    is_constant: bool = True  # whether it is only ever assigned
    is_class: bool = False

    @cached_property
    def digest(self) -> str:
        return syntax.digest(self.nodes)

    @cached_property
    def inside(self) -> list[ast.AST]:
        return [inner for node in self.nodes for inner in _walk(node)]

    @cached_property
    def names(self) -> set[str]:
        """The globals that it may read or assign."""
        found: set[str] = set()
        for node in self.nodes:
            is_loop = isinstance(node, loops.Statement)
            found |= flow.exposed([node], set()) if is_loop else flow.reads(node)
            found |= flow.declared_global(node)
        return found & {node.id for node in self.inside if isinstance(node, ast.Name)}

    @cached_property
    def attributes(self) -> set[str]:
        found = {node.attr for node in self.inside if isinstance(node, ast.Attribute)}
        patterns = (node for node in self.inside if isinstance(node, ast.MatchClass))
        return found.union(*(pattern.kwd_attrs for pattern in patterns))

    @cached_property
    def labels(self) -> set[str]:
        """Its short strings, which may choose a branch or name an attribute."""
        values = (node.value for node in self.inside if isinstance(node, ast.Constant))
        return {text for text in values if isinstance(text, str) and len(text) <= _LONGEST_LABEL}

    @cached_property
    def blocks(self) -> list[tuple[str, int]]:
        """Each list of statements, without those nested in them: its digest and its first line."""
        found = []
        bodies = (node for node in self.nodes if isinstance(node, Definition | loops.Statement))
        for node in (inner for body in bodies for inner in ast.walk(body)):
            for block in _blocks_of(node) if isinstance(node, ast.stmt) else ():
                if running := [one for one in block if not _is_idle(one)]:
                    found.append((syntax.digest([*map(_head, running)]), running[0].lineno))
        return found

    @cached_property
    def imports(self) -> list[Import]:
        found = []
        for node in self.inside:
            if isinstance(node, ast.Import):
                found += [Import(alias.name, 0, None) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                found += [Import(node.module or "", node.level, one.name) for one in node.names]
        return found


class Outline:
    """Its `entries` are known by keys: `step`, `Net`, `Net.step` or `loop_1`. A lambda, an inner
    function or class, or one of several with one name, is known by its text: `rule#3fa90c...`."""

    def __init__(self, path: Path) -> None:
        self.entries: dict[str, Entry] = {}
        self.members: dict[str, set[str]] = defaultdict(set)  # by class, or "" for the module
        self.functions: list[Place] = []
        self.local_classes: dict[str, str] = {}  # the key of each, by name
        self.tree = parse_file(path)
        self._named: dict[ast.AST, str] = {}
        self._read(self.tree.body, "", [], is_program=False)
        self.loops = {found.name: found for found in loops_in(self.tree, path)}
        for name, found in self.loops.items():
            self.entries[name] = Entry([found.node], is_constant=False)
        self._index()

    def _read(
        self, body: list[ast.stmt], owner: str, conditions: list[ast.AST], is_program: bool
    ) -> None:
        """What a script's loops and its main block assign is input, and not a constant."""
        for node in body:
            if isinstance(node, Definition):
                self._named[node] = self._add(owner, node.name, [*conditions, node], False)
            elif isinstance(node, ast.ClassDef):
                head = [*conditions, *node.bases, *node.keywords, *node.decorator_list]
                self._named[node] = key = self._add(owner, node.name, head, False)
                self.entries[key].is_class = True
                self._read(node.body, key, [], is_program=False)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    alone = copy.copy(node)
                    alone.names = [alias]
                    self._add(owner, next(flow.binds(alias)), [*conditions, alone], False)
            elif blocks := list(_blocks_of(node)):
                test = [node.test] if isinstance(node, ast.If) else []
                is_main = any("__name__" in flow.reads(part) for part in test)
                inner = is_program or is_main or isinstance(node, loops.Statement)
                for number, block in enumerate(blocks):
                    given = [] if is_main or not test else [*test, ast.Constant(number)]
                    self._read(block, owner, [*conditions, *given], inner)
            elif not is_program:
                for name in _changed_by(node):
                    self._add(owner, name, [*conditions, node], True)

    def _add(self, owner: str, name: str, nodes: list[ast.AST], is_constant: bool) -> str:
        self.members[owner].add(name)
        entry = self.entries.setdefault(key := f"{owner}.{name}" if owner else name, Entry())
        if is_constant and entry.nodes and not entry.is_constant and _changes_in_place(nodes[-1]):
            return key  # as in `params.tau = 5`, where `params` is a module
        entry.nodes += nodes
        entry.is_constant &= is_constant
        return key

    def _index(self) -> None:
        keys = Counter(self._named.values())
        for node in ast.walk(self.tree):
            if isinstance(node, ast.ClassDef) and node not in self._named:
                self.local_classes[node.name] = self._by_text(node.name, node)
            elif isinstance(node, Definition | ast.Lambda):
                name, key = getattr(node, "name", "<lambda>"), self._named.get(node)
                if key is None or keys[key] > 1:
                    key = self._by_text(name, node)
                first = min(one.lineno for one in (node, *getattr(node, "decorator_list", ())))
                body = node.body if isinstance(node, ast.Lambda) else node
                ends = body.end_lineno or 0, body.end_col_offset or 0
                self.functions.append((name, first, (body.lineno, body.col_offset, *ends), key))

    def _by_text(self, name: str, node: ast.AST) -> str:
        entry = Entry([node], is_constant=False)
        self.entries[key := f"{name}#{entry.digest}"] = entry
        return key


def _blocks_of(node: ast.AST) -> Iterator[list[ast.stmt]]:
    """The lists of statements directly under a statement."""
    for part in _BLOCKS:
        block = getattr(node, part, None)
        if part in ("handlers", "cases"):
            yield from (clause.body for clause in block or ())
        elif isinstance(block, list) and block:
            yield block


def _is_idle(node: ast.stmt) -> bool:
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_text or isinstance(node, ast.Pass | ast.Global | ast.Nonlocal)


def _head(node: ast.stmt) -> list[object]:
    fields = syntax.meaningful_fields(node)
    return [type(node).__name__, *(fields[name] for name in fields if name not in _BLOCKS)]


def _changed_by(node: ast.stmt) -> Iterator[str]:
    """The names that a statement assigns, or fills as in `PARAMS["tau"] = 5`."""
    yield from flow.assigned(node)
    for part in flow.in_scope(node):
        is_stored = isinstance(getattr(part, "ctx", None), ast.Store)
        is_update = isinstance(part, ast.Attribute) and part.attr in ("update", "append", "extend")
        if isinstance(part, ast.Subscript | ast.Attribute) and (is_stored or is_update):
            while isinstance(part, ast.Subscript | ast.Attribute):
                part = part.value
            if isinstance(part, ast.Name):
                yield part.id


def _changes_in_place(node: ast.AST) -> bool:
    return not flow.assigned(node)


def _walk(node: ast.AST) -> Iterator[ast.AST]:
    """As `ast.walk`, without docstrings and the annotations of functions."""
    todo = [node]
    while todo:
        yield (current := todo.pop())
        values = syntax.meaningful_fields(current).values()
        parts = itertools.chain(
            *(value if isinstance(value, list) else [value] for value in values)
        )
        todo += [part for part in parts if isinstance(part, ast.AST)]
