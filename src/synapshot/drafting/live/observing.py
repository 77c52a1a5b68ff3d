"""Observing a place in a running program, with the source as that program has it."""

import ast
import os
import sys
import types
from collections.abc import Callable
from typing import Any

from synapshot.drafting.ir.nodes import Written
from synapshot.drafting.live import literals, places, scopes
from synapshot.drafting.live.places import Place
from synapshot.drafting.live.scopes import Scope
from synapshot.drafting.normalise.pipeline import as_function
from synapshot.drafting.observe.observer import Observer, Surroundings, local_names
from synapshot.drafting.observe.traces import Trace
from synapshot.drafting.runtime import naming

_ALLOWANCE = 0.06  # seconds for which a loop is observed at a time


class LiveObserver(Observer):
    def __init__(self, place: Place, owns: Callable[[str], bool]) -> None:
        super().__init__(owns, _ALLOWANCE, is_thorough=True)
        self.place = place
        self.callees: dict[Scope, tuple[str, str]] = {}  # each one's module, and its name there
        self.note_literals(places.marked(place))

    def note_literals(self, tree: ast.AST) -> None:
        for node in literals.listed(tree):
            self.editable.setdefault(node.literal, Written(node.value))

    def of_loop(self, function: Any, source: ast.FunctionDef) -> Callable[..., Any]:
        variables = places.variables(self.place)
        self.root = Trace(function, as_function(source, self.place.scope.owner), self, None)
        self.variables = set(variables.own)
        self.surroundings = Surroundings(frozenset(variables.captured), frozenset(variables.read))
        return self.watched(function)

    def of_function(self, function: Any) -> Callable[..., Any]:
        scope, free = self.place.scope, frozenset(self.place.free)
        self.root = Trace(function, as_function(scope.marked, scope.owner), self, None)
        self.variables = local_names(self.root.node) | free
        self.surroundings = Surroundings(free, frozenset())
        return self.watched(function)

    def _source(self, code: types.CodeType) -> ast.FunctionDef | None:
        scope = scopes.scope_of(code) if self.owns(code.co_filename) else None
        module = scope and _module_of(scope.file.path, self.place)
        if not scope or not module:
            return None
        scope.file.hold()
        self.callees[scope] = module, naming.name_of_code(code, code.co_filename)
        self.note_literals(scope.marked)
        return as_function(scope.marked, scope.owner)


def _module_of(path: str, place: Place) -> str:
    """By which a later run can find the file."""
    if path == place.scope.file.path:
        return place.module
    if path in scopes.cells:
        return "__main__"
    named = {
        name: vars(module).get("__file__")
        for name, module in list(sys.modules.items())
        if isinstance(module, types.ModuleType)
    }
    found = [name for name, file in named.items() if file and os.path.abspath(file) == path]
    return "__main__" if "__main__" in found else next(iter(found), "")
