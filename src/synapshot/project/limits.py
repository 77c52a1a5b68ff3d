"""Limits on the turns of long loops, by which `port` makes a short run of a long program."""

import ast
from typing import NamedTuple

from synapshot.project import flow
from synapshot.project.source import Definition, functions
from synapshot.project.units import parse_units

LoopName = tuple[str, int]  # a function's qualified name, and the number of a loop in it
AnyLoop = ast.For | ast.While | ast.ListComp


class Limit(NamedTuple):
    function: str
    loop: int
    turns: int  # that it takes at most, each time that it is entered
    results: tuple[str, ...]  # the function's variables that later code takes from it
    place: str  # for the user

    @property
    def name(self) -> LoopName:
        return self.function, self.loop

    def is_in(self, file: str, function: str) -> bool:
        """Whether it is of one of the function's own statements, where its draft can stop too."""
        definition = dict(functions(parse_units(file))).get(function)
        if self.function != function or not definition:
            return False
        return is_statement_of(loops_of(definition)[self.loop], definition)

    def __str__(self) -> str:
        turns = "turn" if self.turns == 1 else f"{self.turns:,} turns"
        return f"the first {turns} of the loop at {self.place}"


def loops_of(definition: Definition) -> list[AnyLoop]:
    """In the order of their numbers. A draft has its original's loops, in the same order."""
    found = (node for one in definition.body for node in ast.walk(one) if isinstance(node, AnyLoop))
    return sorted(found, key=lambda node: (node.lineno, node.col_offset))


def is_statement_of(loop: AnyLoop, definition: Definition) -> bool:
    """And so is neither a comprehension, nor in an inner function."""
    own = (node for statement in definition.body for node in flow.in_scope(statement))
    return isinstance(loop, ast.stmt) and loop in own


def results_of(loop: AnyLoop, definition: Definition) -> tuple[str, ...]:
    """The variables that have their values by the end of the loop, and are read after it."""
    names = [node for node in ast.walk(definition) if isinstance(node, ast.Name)]
    later = [name for name in names if name.lineno > (loop.end_lineno or 0)]
    read = {name.id for name in later if isinstance(name.ctx, ast.Load)}
    assigned_later = {name.id for name in later if not isinstance(name.ctx, ast.Load)}
    return tuple(sorted(read & flow.assigned(*definition.body) - assigned_later))
