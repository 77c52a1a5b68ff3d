"""Loading a draft from the cache, into a process that must not notice."""

import ast
import contextlib
import importlib
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from synapshot.drafting.live import bridges, scopes
from synapshot.drafting.live.cache import DRAFT, Fitted
from synapshot.drafting.live.places import Place
from synapshot.drafting.live.rewriting import Region
from synapshot.drafting.runtime.core import linking
from synapshot.project import syntax

DAMAGED = (EOFError, pickle.UnpicklingError, FileNotFoundError)  # as Numba finds its cache


class Draft:
    def __init__(self, place: Place, fitted: Fitted, tell: Callable[[str], None]) -> None:
        """Its kernels are compiled, unless Numba's cache has them."""
        self.place, self.entry = place, fitted.entry
        self.taken = [0, 0]  # turns, by kernels and by Python
        path = Path(self.entry.folder, DRAFT)
        module = types.ModuleType(f"synapshot_draft_{path.parent.name}")
        sys.modules[module.__name__], namespace = module, vars(module)
        namespace |= {alias: _module(name) for alias, name in self.entry.modules.items()}
        namespace |= {"__file__": str(path), "LITERALS": fitted.literals, "VOUCH": self.vouch}
        sources = zip(self.entry.sources[1:], fitted.callees, strict=True)
        self.callees = {(one.module, one.known_as): scope.content for one, scope in sources}
        with _caching_beside(path):
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), namespace)
            self.regions = [self.region(namespace, **one) for one in self.entry.regions]
            for region in self.regions:
                region.kernel.taken, region.kernel.tell = self.taken, tell
                region.kernel.prepare()
                bridges.lend_globals_to(region.kernel)

    @property
    def is_failing(self) -> bool:
        return any(region.kernel.is_failing for region in self.regions)

    def begin_again(self) -> None:
        for region in self.regions:
            region.kernel.failures = region.kernel.pythons_turns = 0

    def vouch(self, function: types.FunctionType, name: str) -> bool | None:
        """Whether it is the one that kernels know by that name. None if they have no copy of it.

        Its name alone will not do, since a notebook or `exec` may define another that has it.
        """
        alias, _, within = name.partition(":")
        if not (expected := self.callees.get((self.entry.modules[alias], within))):
            return None
        scope = scopes.scope_of(function.__code__)
        return scope is not None and scope.content == expected

    def region(
        self, draft: dict[str, Any], numbers: list[int], is_loop: bool, kernel: str, returned: str
    ) -> Region:
        own = statements(self.place.node)
        return Region(tuple(own[number] for number in numbers), is_loop, draft[kernel], returned)


def statements(node: ast.AST) -> list[ast.stmt]:
    """Those that count in its digest, in an order that depends on nothing else."""
    own = [node] if isinstance(node, ast.stmt) and not syntax.is_idle(node) else []
    return [*own, *(one for child in ast.iter_child_nodes(node) for one in statements(child))]


def _module(name: str) -> types.ModuleType:
    return sys.modules.get(name) or importlib.import_module(name)


@contextlib.contextmanager
def _caching_beside(path: Path) -> Iterator[None]:
    """Whatever the program, or a port, has told Numba of its own cache."""
    from numba.core import config

    if not os.access(linking.folder, os.W_OK):
        linking.folder = path.parents[2]
    config.reload_config()
    own = {"CACHE_DIR": "", "CACHE_LOCATOR_CLASSES": ""}
    theirs = {name: getattr(config, name, "") for name in own}
    vars(config).update(own)
    try:
        yield
    finally:
        vars(config).update(theirs)
