"""A file's syntax tree, in which every unit is a function with a name of its own."""

import ast
import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from synapshot.project import flow, loops, recorded
from synapshot.project.source import Definition, parse_file

_MEANT_TO_REPEAT = ("overload", "register", "dispatch", "setter", "deleter")


def parse_units(path: str | Path, wants_loop: Callable[[str], bool] = lambda _: True) -> ast.Module:
    return with_units(parse_file(path), path, wants_loop)


def with_units(tree: ast.Module, path: str | Path, wants_loop: Callable[[str], bool]) -> ast.Module:
    _name_earlier_definitions(tree)
    loops.extract(tree, [found for found in loops_in(tree, path) if wants_loop(found.name)])
    return ast.fix_missing_locations(tree)


def loops_in(tree: ast.Module, path: str | Path) -> list[loops.Found]:
    """Under the names that their snapshots have."""
    return loops.find(tree, recorded.loops_of(Path(path))) if loops.find(tree) else []


def holder(path: str, qualname: str, line: int) -> str:
    """What a running line belongs to. Comprehensions and inner functions count as their holder."""
    name = qualname.partition(".<locals>")[0]
    return (loop_at(path, line) or "<module>") if name.startswith("<") else name


def loop_at(path: str, line: int) -> str | None:
    return next((name for name, lines in _loop_lines(path).items() if line in lines), None)


@functools.cache
def _loop_lines(path: str) -> dict[str, range]:
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        found = loops_in(parse_file(path), path)
        return {f.name: range(f.node.lineno, (f.node.end_lineno or 0) + 1) for f in found}
    return {}


def loop_named(path: Path, name: str) -> loops.Loop | None:
    tree = parse_file(path)
    return next((loops.describe(tree, f) for f in loops_in(tree, path) if f.name == name), None)


def is_resumable(definition: Definition) -> bool:
    """Whether a call of it only makes a generator or a coroutine."""
    inside = (node for statement in definition.body for node in flow.in_scope(statement))
    return isinstance(definition, ast.AsyncFunctionDef) or any(
        isinstance(node, ast.Yield | ast.YieldFrom) for node in inside
    )


def _name_earlier_definitions(tree: ast.Module) -> None:
    """Notebooks define `step` again and again. The last is `step`, and the first `step_v1`."""
    namesakes = defaultdict(list)
    for node in tree.body:
        if isinstance(node, Definition | ast.ClassDef) and node.name != "_":
            decorators = " ".join(map(ast.unparse, node.decorator_list))
            if not any(word in decorators for word in _MEANT_TO_REPEAT):
                namesakes[node.name].append(node)
    for name, (*earlier, last) in namesakes.items():
        for number, node in enumerate(earlier, 1):
            if isinstance(node, ast.ClassDef) or ast.dump(node) != ast.dump(last):
                node.name, taken = f"{name}_v{number}", flow.assigned(*tree.body)
                while node.name in taken:
                    node.name += "_"
                binding = f"{name} = __synapshot__.earlier({node.name}, {node.name!r}, {name!r})"
                tree.body.insert(tree.body.index(node) + 1, loops.located(binding, node)[0])
