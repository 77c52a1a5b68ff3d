"""The state of building one function of the IR."""

import ast
import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.liveness import reads
from synapshot.drafting.build.program import Program, Unsupported
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import Type, examples_of, varied
from synapshot.drafting.observe.traces import Seen, Trace
from synapshot.drafting.passes.naming import RESERVED

Types = dict[str, Type]  # of the variables that may have a value, by their names in the IR
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
Jump = Callable[[], None]  # builds one
_BUILDERS: dict[type, Callable[..., Any]] = {}
_WORDS: dict[type, str] = {
    ast.ClassDef: "a `class`",
    ast.GeneratorExp: "a generator that is passed on",
}


def builds(*kinds: type) -> Callable[[F], F]:
    """Registers the function that builds such nodes."""

    def register(function: F) -> F:
        _BUILDERS.update(dict.fromkeys(kinds, function))
        return function

    return register


@dataclass
class Scope:
    """A function's, or a comprehension's. Those of generators lie within their consumer's IR."""

    trace: Trace
    locals: set[str]
    names: dict[str, str] = field(default_factory=dict)  # in the IR, by name in the source
    cells: dict[str, ir.Expr] = field(default_factory=dict)  # of shared variables
    fixed: dict[str, ir.Expr] = field(default_factory=dict)  # constants and globals
    parent: "Scope | None" = None
    is_lasting: bool = True  # False if it is made anew each time that a loop round it is built
    on_yield: Callable[[ir.Expr], None] | None = None
    written_back: Sequence[str] = ()  # the variables that Python gets from a kernel


@dataclass
class Edge:
    """A path to where paths meet. Its conversions are filled in when all of them are known."""

    types: Types
    at: ir.Location
    statements: list[Any] = field(default_factory=list)


@dataclass(eq=False)
class Exits:
    """Of a loop in the IR."""

    # For each jump that goes on to an outer loop, the variable that says that it was taken.
    flags: dict[tuple["Exits", type], str] = field(default_factory=dict)
    breaks: list[Edge] = field(default_factory=list)
    continues: list[Edge] = field(default_factory=list)


@dataclass
class Consumer:
    """What takes the items of a loop: a `for`, a comprehension, or a function such as `sum`."""

    each: Callable[[ir.Expr], None]  # builds a turn, from its item
    counter: str = ""  # the variable that gets each item, if a `range` may count with it
    on_break: Jump = lambda: None
    prepared: Callable[[], None] = lambda: None  # once the iterable is worked out


@dataclass
class Indexed:
    """Something whose nth item can be had."""

    limits: list[ir.Expr]  # sequences and lengths. The shortest ends it.
    item: Callable[[ir.Expr], ir.Expr]
    after: Callable[[], None] = lambda: None  # guards, once it has run out


class Builder:
    def __init__(self, program: Program, scope: Scope, is_recipe: bool = False) -> None:
        self.program, self.scope, self.is_recipe = program, scope, is_recipe
        self.types: Types = {}
        self.is_reached = True
        self.statements: list[Any] = []
        self.loops: list[Exits] = []
        self.jumps: dict[type, Jump] = {}  # what the source's `break` and `continue` do
        self.catching: dict[type, Jump] = {}  # to the handler of each exception
        self.consumers: dict[ast.AST, Consumer] = {}  # by the call of a generator
        self.generators: list[Trace] = []  # that are being built in place
        self.is_in_alternative = False  # which was not alone in giving what was observed
        self.ignores_errors = False  # some of NumPy's, inside an `errstate`
        self.called_at: ir.Location | None = None  # for a recipe, the user's line
        self.call_node: ast.AST | None = None  # of the library's function that is being built
        self.taken = {*RESERVED, *program.modules.objects}
        self.lasting: set[str] = set()  # the names of functions' own variables
        self.inlined: set[str] = set()  # and those of the generators that are being built
        self.avoided = {one.id for one in ast.walk(scope.trace.node) if isinstance(one, ast.Name)}
        self.at = ir.Location(scope.trace.file, scope.trace.node.lineno)
        self.statement_node: ast.stmt = scope.trace.node
        self.on_return: Callable[[ir.Expr], None]

    def seen(self, node: ast.AST) -> Seen:
        return self.scope.trace.seen[node]

    def examples(self, node: ast.AST, value: ir.Expr) -> tuple[Any, ...]:
        """What it was seen to be, or else what it can be inferred to be."""
        return self.seen(node).samples.values or varied(examples_of(value.type))

    def indirect(self, node: ast.AST | None) -> ast.AST:
        """Stands for the calls that a library's function makes there, such as those of a `key`."""
        inner = ast.Pass()
        if node:
            self.seen(inner).callees = self.seen(node).callees
        return inner

    def fresh(self, word: str, is_users: bool = False) -> str:
        numbered = (f"{word}{'_' * is_users}{n}" for n in itertools.count(2))
        names = itertools.chain([word], numbered)
        name = next(n for n in names if n not in self.taken and (is_users or n not in self.avoided))
        self.taken.add(name)
        return name

    def emit(self, *statements: Any) -> None:
        self.statements += statements

    def do(self, value: ir.Expr) -> None:
        """For its effects and its guards."""
        if not isinstance(value, ir.Const | ir.Var | ir.Global):
            self.emit(ir.Do(value, self.at))

    def assign(self, name: str, value: ir.Expr) -> ir.Var:
        self.emit(ir.Assign(name, value, self.at))
        self.types[name] = value.type
        return ir.Var(name, value.type)

    def pin(self, value: ir.Expr, word: str = "value") -> Any:
        """Works it out now, so that it can be used later, or twice."""
        if isinstance(value, ir.Const | ir.Var | ir.Global):
            return value
        return self.assign(self.fresh(_word_for(value) or word), value)

    def end(self, statement: Any) -> None:
        self.emit(statement)
        self.is_reached = False

    def edge(self) -> Edge:
        self.emit(edge := Edge(dict(self.types), self.at))
        return edge

    @contextlib.contextmanager
    def aside(self) -> Iterator[list[Any]]:
        """What is emitted meanwhile goes to this list."""
        outer, self.statements = self.statements, []
        try:
            yield self.statements
        finally:
            self.statements = outer

    @contextlib.contextmanager
    def having(self, **state: Any) -> Iterator[None]:
        """These attributes, for a while."""
        outer = {name: getattr(self, name) for name in state}
        vars(self).update(state)
        try:
            yield
        finally:
            vars(self).update(outer)

    def within(self, scope: Scope) -> contextlib.AbstractContextManager[None]:
        return self.having(scope=scope, at=self.at, statement_node=self.statement_node)

    def attempt(self, build: Callable[[], T]) -> T:
        """If it is unsupported, nothing of it is left."""
        count, types = len(self.statements), dict(self.types)
        exits = [(one, len(one.breaks), len(one.continues)) for one in self.loops]
        try:
            return build()
        except Unsupported:
            del self.statements[count:]
            self.types, self.is_reached = types, True
            for one, breaks, continues in exits:
                del one.breaks[breaks:], one.continues[continues:]
            raise

    def expr(self, node: ast.expr) -> ir.Expr:
        if type(node) not in _BUILDERS:
            raise Unsupported(_WORDS.get(type(node), f"`{ast.unparse(node)}`"))
        return _BUILDERS[type(node)](self, node)

    def in_order(self, parts: Sequence[ast.expr | Callable[[], ir.Expr]]) -> list[ir.Expr]:
        """Each is pinned if what comes after it is emitted, and could change it or tell."""
        values: list[ir.Expr] = []
        for part in parts:
            with self.aside() as later:
                value = self.expr(part) if isinstance(part, ast.expr) else part()
            if later:
                done = flattened(later)
                values = [self.before(one, done) for one in values]
            self.emit(*later)
            values.append(value)
        return values

    def before(self, value: ir.Expr, later: ir.Block) -> ir.Expr:
        if not effects.assigned(*later).isdisjoint(reads(value)):
            return self.assign(self.fresh("earlier"), value)
        is_hazard = effects.conflict(effects.of(value), effects.of(*later))
        if self.catching:  # it may raise something else first
            is_hazard |= any(isinstance(one, ir.Break) for one in ir.walk(*later))
        # A pin that comes later must not overtake this one.
        return self.pin(value) if is_hazard or effects.changes(value) else value

    def pinned(self, *values: ir.Expr) -> list[Any]:
        return [self.pin(value) for value in values]

    def block(self, body: Sequence[ast.stmt]) -> None:
        for node in body:
            if self.is_reached:
                self.statement(node)

    def statement(self, node: ast.stmt) -> None:
        at = ir.Location(self.scope.trace.file, node.lineno)
        self.at, self.statement_node = at, node
        try:
            if type(node) not in _BUILDERS:
                raise Unsupported(_WORDS.get(type(node), f"`{ast.unparse(node).splitlines()[0]}`"))
            self.attempt(lambda: _BUILDERS[type(node)](self, node))
        except Unsupported as what:
            self.end(ir.Leave(str(what), at, self.seen(node).hits))


def _word_for(value: ir.Expr) -> str:
    if isinstance(value, ir.Call):
        return f"{value.function.name.strip('_')}_result"
    if not isinstance(value, ir.Apply):
        return ""
    if value.operation == "attribute":
        return value.option.strip("_")
    if value.operation in ("cast", "convert", "widen", "box"):
        return _word_for(value.operands[0])
    return {"matmul": "product", "dot": "product", "subscript": "part"}.get(value.operation, "")


def flattened(statements: Sequence[Any]) -> ir.Block:
    """With the conversions of each edge in its place."""
    made: list[ir.Statement] = []
    for one in statements:
        if isinstance(one, Edge):
            made += flattened(one.statements)
        elif isinstance(one, ir.If):
            made.append(ir.If(one.test, flattened(one.body), flattened(one.otherwise), one.at))
        elif isinstance(one, ir.Loop):
            made.append(ir.Loop(one.counter, one.over, flattened(one.body), one.at))
        else:
            made.append(one)
    return tuple(made)
