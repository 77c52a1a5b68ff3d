"""Copying the user's code into the port's file, where its globals become `trusted.NAME`."""

import ast
import builtins
import copy
from collections.abc import Iterable, Set
from dataclasses import dataclass, replace
from importlib.util import resolve_name
from typing import Any

from synapshot.project import flow

_BINDING = ast.Import | ast.ImportFrom | ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
_FUNCTION = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@dataclass(frozen=True)
class Scope:
    """Its copies read and assign the trusted module's globals, as they are at each call."""

    rt: str
    trusted: str
    package: str  # of the trusted module
    globals: Set[str]
    catches_missing_names: bool
    locals: Set[str]  # with those of the functions round it
    added: Set[str]  # the locals that only the port has
    members: Set[str] = frozenset()  # what a class's body assigns, which its methods do not see

    def text(self, node: ast.AST) -> str:
        is_statement = isinstance(node, ast.stmt)
        made = ast.Module(self.copied([node]), []) if is_statement else self.copied(node)
        return ast.unparse(ast.fix_missing_locations(made))

    def copied(self, node: Any) -> Any:
        match node:
            case list():
                return [one for part in node for one in (self.copied(part), *self.after(part))]
            case ast.Name():
                return self.name(node)
            case ast.Global():
                return ast.Pass()
            case ast.Call() if by_text := self.with_its_variables(node):
                return ast.Name(by_text)
            case ast.NamedExpr(target, value) if self.is_global(target.id):
                return self.assignment(target.id, self.copied(value))
            case ast.ImportFrom(module, names, level) if level and self.package:
                relative = "." * level + (module or "")
                return ast.ImportFrom(resolve_name(relative, self.package), names, 0)
            case ast.arg():
                return ast.arg(node.arg)
            case ast.AST():
                return self.compound(node)
        return node

    def compound(self, node: Any) -> Any:
        made, inner = copy.copy(node), self.inside(node)
        for field, child in ast.iter_fields(node):
            is_inside = field == "body" or isinstance(node, flow.COMPREHENSION)
            own = (inner if is_inside else self).copied(child)
            setattr(made, field, None if field == "returns" else own)
        if isinstance(node, flow.COMPREHENSION):
            made.generators[0].iter = self.copied(node.generators[0].iter)
        elif isinstance(node, ast.ExceptHandler) and node.name and self.is_global(node.name):
            forgetting = ast.Expr(ast.Name(f"{self.trusted}.__dict__.pop({node.name!r}, None)"))
            made.body = [*self.published([node.name]), ast.Try(made.body, [], [], [forgetting])]
        elif isinstance(node, ast.match_case):
            captured = filter(self.is_global, sorted(flow.assigned(node.pattern)))
            if stored := [self.assignment(name, ast.Name(name)) for name in captured]:
                always = ast.List(stored, ast.Load())
                made.guard = ast.BoolOp(ast.And(), [always, made.guard]) if made.guard else always
        return made

    def inside(self, node: ast.AST) -> "Scope":
        """The scope of its body. Defaults, decorators and bases are outside."""
        if isinstance(node, flow.COMPREHENSION):
            targets = flow.assigned(*(part.target for part in node.generators))
            return replace(self, locals=self.locals | targets, members=frozenset())
        if not isinstance(node, _FUNCTION | ast.ClassDef):
            return self
        body = node.body if isinstance(node.body, list) else [node.body]
        within = [one for part in body for one in flow.in_scope(part)]
        declared = {name for one in within if isinstance(one, ast.Global) for name in one.names}
        if isinstance(node, ast.ClassDef):
            members = flow.assigned(*body) - declared
            return replace(self, locals=self.locals - declared, added=frozenset(), members=members)
        given = node.args
        parameters = [*given.posonlyargs, *given.args, *given.kwonlyargs, given.vararg, given.kwarg]
        own = self.locals | flow.assigned(*body) | {one.arg for one in parameters if one}
        return replace(self, locals=own - declared, added=frozenset(), members=frozenset())

    def is_global(self, name: str) -> bool:
        return name not in self.locals and name not in self.members

    def name(self, node: ast.Name) -> ast.expr:
        is_read, is_known = isinstance(node.ctx, ast.Load), node.id in self.globals
        if node.id in self.members and is_read and is_known:  # until the class has its own
            return ast.Name(f"locals().get({node.id!r}, {self.trusted}.{node.id})")
        if not self.is_global(node.id) or (not is_known and hasattr(builtins, node.id)):
            return node
        if is_read and (not is_known or self.catches_missing_names):
            return ast.Name(f"{self.rt}.global_of({self.trusted}, {node.id!r})")
        return ast.Attribute(ast.Name(self.trusted), node.id, node.ctx)

    def after(self, node: Any) -> list[ast.stmt]:
        """An import or a definition can only bind a plain name, which is then passed on."""
        return self.published(sorted(flow.assigned(node))) if isinstance(node, _BINDING) else []

    def published(self, names: Iterable[str]) -> list[ast.stmt]:
        return [
            ast.Assign([ast.Attribute(ast.Name(self.trusted), name)], ast.Name(name))
            for name in filter(self.is_global, names)
        ]

    def assignment(self, name: str, value: ast.expr) -> ast.expr:
        arguments = [ast.Name(self.trusted), ast.Constant(name), value]
        return ast.Call(ast.Name(f"{self.rt}.set_global"), arguments, [])

    def with_its_variables(self, call: ast.Call) -> str:
        """A look at all the variables would see those of the port, and of its file."""
        name, space = getattr(call.func, "id", ""), f"vars({self.trusted})"
        if not self.is_global(name) or name in self.globals or call.keywords:
            return ""
        if name in ("eval", "exec") and len(call.args) == 1:
            return f"{name}({self.text(call.args[0])}, {space}, locals())"
        if name in ("locals", "vars", "dir") and self.added and not call.args:
            own = f"{self.rt}.without(locals(), {sorted(self.added)!r})"
            return f"sorted({own})" if name == "dir" else own
        return space if name == "globals" else ""
