"""Giving loops a limit on their turns.

    for t in steps: ...   ->   for t in __synapshot__.shortening.items(("run", 0), steps): ...

What follows a shortened loop often raises, as when a trace no longer fits its axis. The function
then returns the loop's results, so that these can still be compared.
"""

import ast
from collections.abc import Callable
from typing import Any

from synapshot.loading.hooking import is_compiled
from synapshot.project import flow, limits
from synapshot.project.limits import AnyLoop, LoopName
from synapshot.project.loops import located
from synapshot.project.source import Definition, functions

_RUNNING = "__synapshot__.shortening"
_LIMIT = "_synapshot_limit"  # of the last limited loop that this call has left


def shorten(tree: ast.Module, wants: Callable[[LoopName], bool], is_port: bool) -> set[LoopName]:
    """Returns the loops that it has reached. Of a port, those are only a draft's."""
    reached = set()
    for qualname, definition in functions(tree):
        can_be_shortened = _is_draft(definition) if is_port else not is_compiled(definition)
        if not can_be_shortened:
            continue
        hidden = _inside_kernels(definition)
        chosen = {
            loop: (qualname, number)
            for number, loop in enumerate(limits.loops_of(definition))
            if wants((qualname, number)) and loop not in hidden and _can_be_limited(loop)
        }
        statements = [loop for loop in chosen if limits.is_statement_of(loop, definition)]
        for loop, name in chosen.items():
            _limit(loop, name, definition, is_noted=loop in statements)
        if statements:
            _return_on_error(definition)
        reached |= set(chosen.values())
    ast.fix_missing_locations(tree)
    return reached


def _is_draft(definition: Definition) -> bool:
    return any(".at_lines_of(" in ast.unparse(one) for one in definition.decorator_list)


def _can_be_limited(loop: AnyLoop) -> bool:
    return not (isinstance(loop, ast.While) and loop.orelse)


def _is_call_of_kernel(node: Any, method: str) -> bool:
    function = getattr(node, "func", None)
    owner = getattr(getattr(function, "value", None), "id", "")
    return getattr(function, "attr", "") == method and "_kernel" in owner


def _inside_kernels(definition: Definition) -> set[ast.AST]:
    """A kernel has its own copy of these, which no limit reaches."""
    found: set[ast.AST] = set()
    for node in ast.walk(definition):
        is_turns = isinstance(node, ast.For) and _is_call_of_kernel(node.iter, "turns")
        test = getattr(getattr(node, "test", None), "operand", None)
        if is_turns or _is_call_of_kernel(test, "ran"):
            found.update(part for one in vars(node)["body"] for part in ast.walk(one))
    return found


def _expression(text: str, at: AnyLoop) -> Any:
    return vars(located(text, at)[0])["value"]


def _limit(loop: AnyLoop, name: LoopName, definition: Definition, is_noted: bool) -> None:
    limited: Any = loop
    if isinstance(loop, ast.While):
        limited = located(f"for {_RUNNING}.turn in {_RUNNING}.ENDLESS:\n if not 0: break", loop)[0]
        limited.body[0].test.operand = loop.test
        limited.body += loop.body
        ast.copy_location(limited, loop)
    head = limited.generators[0] if isinstance(loop, ast.ListComp) else limited
    if _is_call_of_kernel(head.iter, "turns"):
        call = _expression(f"{_RUNNING}.turns({name!r})", loop)
        call.args += [head.iter.func.value, *head.iter.args]
    else:
        call = _expression(f"{_RUNNING}.items({name!r})", loop)
        call.args.append(head.iter)
    head.iter = call
    if isinstance(loop, ast.stmt):
        note = located(f"{_LIMIT} = {_RUNNING}.limit_of({name!r}) or {_LIMIT}", loop)
        block = _block_of(loop, definition)
        block[block.index(loop) : block.index(loop) + 1] = [limited, *note * is_noted]


def _block_of(statement: ast.stmt, definition: Definition) -> list[ast.stmt]:
    parts = (part for node in ast.walk(definition) for _, part in ast.iter_fields(node))
    return next(part for part in parts if isinstance(part, list) and statement in part)


def _return_on_error(definition: Definition) -> None:
    """The draft of a script's loop has all its work in a `with`, which gathers its results."""
    holder: Any = definition
    ending = f"return {_RUNNING}.results({_LIMIT}, locals())"
    for node in flow.in_scope(definition.body[0]):
        if isinstance(node, ast.With) and ".Script(" in ast.unparse(node.items[0]):
            holder, ending = node, "pass"
    first = holder is definition and bool(ast.get_docstring(definition))
    text = f"{_LIMIT} = None\ntry: pass\nexcept Exception:\n if not {_LIMIT}: raise\n {ending}"
    start, guarded = located(text, holder.body[first])
    vars(guarded)["body"] = holder.body[first:]
    holder.body[first:] = [start, guarded]
