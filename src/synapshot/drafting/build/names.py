"""Reading and assigning names: a function's own, its closure's, and its module's."""

import ast
import builtins
import sys
import types
from typing import Any

from synapshot.drafting.build import closures
from synapshot.drafting.build.builder import Builder, Scope, builds
from synapshot.drafting.build.library.registry import path_of
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import boxed, const, has_closure, narrowed, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Object
from synapshot.drafting.runtime import naming
from synapshot.project import flow

CONTENTS = "cell_contents"


def owner_of(b: Builder, name: str) -> Scope | None:
    scope: Scope | None = b.scope
    while scope and name not in scope.locals and name not in scope.cells:
        scope = scope.parent
    return scope


def variable(b: Builder, scope: Scope, name: str) -> str:
    """Its name in the IR."""
    if name not in scope.names:
        scope.names[name] = b.fresh(name, is_users=True)
        if scope.is_lasting:
            b.lasting.add(scope.names[name])
    return scope.names[name]


def own_name(b: Builder, name: str) -> str:
    """In the IR, if it is a variable of the kernel's own. Or else nothing."""
    scope = owner_of(b, name)
    return variable(b, scope, name) if scope and name not in scope.cells else ""


def module_of(b: Builder) -> ir.Global:
    alias = b.program.modules.of_function(b.scope.trace.function)
    b.taken.add(alias)
    return ir.Global(alias, Object())


@builds(ast.Name)
def read(b: Builder, node: ast.Name) -> ir.Expr:
    if not (scope := owner_of(b, node.id)):
        if node.id in b.scope.fixed:
            return b.scope.fixed[node.id]
        space = b.program.observer.globals_of(b.scope.trace.function)
        found = space.get(node.id, getattr(builtins, node.id, naming.MISSING))
        return in_module(b, module_of(b), node.id, found, node)
    if node.id in scope.cells:
        cell = scope.cells[node.id]
        return narrowed(b, with_examples(_contents(cell), _held(cell)), node, node.id)
    name = variable(b, scope, node.id)
    if name not in b.types:
        raise Unsupported(f"`{node.id}` before it has a value")
    value: ir.Expr = ir.Var(name, b.types[name])
    if has_closure(value.type):
        return closures.refreshed(b, value)
    if getattr(value.type, "may_be_unset", False):
        value = apply("bound", value)
    return value if getattr(value.type, "kind", "") else narrowed(b, value, node)


def _contents(cell: ir.Expr) -> ir.Expr:
    return apply("attribute", cell, option=CONTENTS)


def _held(cell: ir.Expr) -> list[Any]:
    held = []
    for one in getattr(cell.type, "examples", ()):
        try:
            held.append(one.cell_contents)
        except ValueError:  # it is empty
            continue
    return held


def in_module(b: Builder, module: ir.Global, name: str, found: Any, node: ast.AST) -> ir.Expr:
    """A function or a module is assumed to stay what it is. All else is read as the kernel runs."""
    program, path = b.program, f"{module.path}.{name}"
    seen = b.seen(node).samples.values or (() if found is naming.MISSING else (found,))
    if len(seen) == 1 and (expected := _name_to_assume(b, seen[0])):
        program.assumes[path] = expected
        if isinstance(seen[0], types.ModuleType) and program.is_users(seen[0]):
            path = program.modules.of(seen[0])
        elif seen[0] is getattr(builtins, name, None):  # which the module itself lacks
            path = program.named(f"builtins.{name}").path
        return ir.Global(path, Object(seen, expected))
    value = with_examples(apply("attribute", module, option=name), seen)
    return narrowed(b, value, node, name)


def _name_to_assume(b: Builder, thing: Any) -> str:
    program, bare = b.program, naming.unhooked(thing)
    if isinstance(thing, types.ModuleType):
        return f"{program.modules.of(thing)}:" if program.is_users(thing) else thing.__name__
    if isinstance(bare, types.FunctionType) and program.is_users(bare):
        return program.name_of(bare)
    if path := path_of(thing):
        return path
    is_function = isinstance(thing, type | types.FunctionType | types.BuiltinFunctionType)
    is_function |= callable(thing) and naming.library_of(thing) in ("numpy", "scipy", "random")
    return (
        naming.loosely(thing)
        if is_function and hasattr(thing, "__name__") and not program.is_users(thing)
        else ""
    )


def in_library(b: Builder, owner: ir.Global, name: str, node: ast.AST) -> ir.Expr:
    """An attribute of a library's module, function or class."""
    assert isinstance(owner.type, Object)
    found = getattr(owner.type.examples[0], name, naming.MISSING)
    if found is naming.MISSING:
        raise Unsupported(f"`{name}`, which the library lacks")
    is_module = isinstance(owner.type.examples[0], types.ModuleType)
    is_numeric = is_module and naming.library_of(owner.type.examples[0]) in ("numpy", "math")
    if is_numeric and (found is None or type(found) is float):
        return const(found)
    if is_module and (expected := _name_to_assume(b, found)):
        if not b.is_recipe:
            b.program.assumes[f"{owner.path}.{name}"] = expected
        return ir.Global(f"{owner.path}.{name}", Object((found,), expected))
    if callable(found) or (is_module and name in ("stdout", "stderr", "c_", "r_")):
        return ir.Global(f"{owner.path}.{name}", Object((found,)))
    return narrowed(b, with_examples(apply("attribute", owner, option=name), [found]), node)


def write(b: Builder, node: ast.Name, value: ir.Expr) -> None:
    scope = owner_of(b, node.id)
    if scope and node.id not in scope.cells:
        is_known = getattr(value.type, "kind", "")
        value = value if is_known else narrowed(b, value, node)
        b.assign(variable(b, scope, node.id), value)
        return
    b.program.note_store(node.id, value.type)
    owner, name = (scope.cells[node.id], CONTENTS) if scope else (module_of(b), node.id)
    b.do(apply("set_attribute", owner, boxed(b, value), option=name))


def delete(b: Builder, node: ast.Name) -> None:
    own = own_name(b, node.id)
    if not own or node.id in b.scope.written_back:
        raise Unsupported("`del` of a variable that Python shares")
    b.do(read(b, ast.Name(node.id, ast.Load())))
    b.assign(own, apply("unset"))


def share(b: Builder, scope: Scope) -> None:
    """Gives cells to those of a helper's variables that its inner functions cannot just copy."""
    body = scope.trace.node.body
    for name in sorted(closures.needing_cells(body) & scope.locals):
        cell = b.assign(b.fresh(f"{name}_cell"), apply("new_cell"))
        if (own := scope.names.get(name)) in b.types:
            first = boxed(b, ir.Var(own, b.types[own]))
            b.do(apply("set_attribute", cell, first, option=CONTENTS))
        scope.cells[name] = cell


@builds(ast.Import, ast.ImportFrom)
def import_(b: Builder, node: ast.Import | ast.ImportFrom) -> None:
    """Of a library that is loaded already, at the top level of a helper."""
    function, source = b.scope.trace.node, getattr(node, "module", "")
    others = flow.assigned(*(one for one in function.body if one is not node))
    is_plain = node in function.body and b.scope.trace.caller and not getattr(node, "level", 0)
    for alias in node.names:
        (name,) = flow.binds(alias)
        module = sys.modules.get(source or (alias.name if alias.asname else name))
        is_loaded = module and (source or alias.name) in sys.modules
        is_only_binding = name not in others and name not in b.scope.cells
        if not (is_plain and is_loaded and is_only_binding) or b.program.is_users(module):
            raise Unsupported("an import")
        assert module
        found: ir.Expr = ir.Global(b.program.modules.of(module), Object((module,)))
        if source:
            found = in_library(b, found, alias.name, alias)  # type: ignore[arg-type]
        if not isinstance(found, ir.Global | ir.Const):
            raise Unsupported("an import")
        b.scope.locals.discard(name)
        b.scope.fixed[name] = found
