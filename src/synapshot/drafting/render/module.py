"""One draft's share of its file: the names that it may use there, and its imports."""

import ast
import itertools
from collections.abc import Callable
from typing import Any

from synapshot.drafting.build.program import Modules
from synapshot.drafting.ir.nodes import Written
from synapshot.project import flow


class Module:
    def __init__(
        self, earlier: str, runtime: str, own_name: Callable[[str], str | None], avoided: set[str]
    ) -> None:
        """`earlier` is what the file holds already, and `runtime` the package to import.

        `own_name` gives the name by which to import one of the user's modules, or None for a
        library's. `avoided` are the variables of the functions that are drafted.
        """
        self.own_name, self.avoided = own_name, avoided
        self.bound = {
            name: ast.unparse(one) for one in ast.parse(earlier).body for name in flow.assigned(one)
        }
        self.modules = Modules(lambda name: own_name(name) is not None, self.is_free)
        self.rt = self.modules.runtime = self.modules.alias(runtime, None, "rt")
        self.functions: list[str] = []
        self.names: set[str] = set()
        self.literals: list[tuple[Written, str]] = []  # that its kernels are given, as which type

    def literal(self, written: Written, machine_type: str) -> int:
        """Its place among them."""
        if (written, machine_type) not in self.literals:
            self.literals.append((written, machine_type))
        return self.literals.index((written, machine_type))

    def library(self, module: Any) -> str:
        return self.modules.of(module)

    def is_free(self, alias: str, module: str) -> bool:
        statement = self.statement(alias, module)
        return alias not in self.avoided and self.bound.get(alias, statement) == statement

    def statement(self, alias: str, module: str) -> str:
        name = self.own_name(module) if module == "__main__" else module
        package, _, last = (name or module).rpartition(".")
        if not all(part.isidentifier() and part.isascii() for part in (name or module).split(".")):
            return f"{alias} = importlib.import_module({name!r})"
        if package:
            return f"from {package} import {last}" + f" as {alias}" * (alias != last)
        return f"import {name}" + f" as {alias}" * (alias != name)

    def imports(self, text: str) -> list[str]:
        """Those that this text needs, and that the file lacks."""
        used = {node.id for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Name)}
        aliases = {alias: name for name, alias in self.modules.aliases.items()}
        found = [self.statement(a, aliases[a]) for a in used & aliases.keys() - self.bound.keys()]
        if any(" = " in one for one in found) and "importlib" not in self.bound:
            found.append("import importlib")
        return sorted(found, key=lambda one: (" = " in one, one))

    def function_name(self, word: str) -> str:
        stem = "_" + word.strip("_")
        names = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
        taken = self.names | self.avoided | self.bound.keys()
        self.names.add(name := next(one for one in names if one not in taken))
        return name
