"""What the rewrites that need a new variable share."""

import ast
import itertools
from typing import Any


class Naming(ast.NodeTransformer):
    taken: set[str] | None = None

    def visit(self, node: Any) -> Any:
        if self.taken is None:
            self.taken = {getattr(one, "id", getattr(one, "arg", "")) for one in ast.walk(node)}
        return super().visit(node)

    def fresh(self, word: str) -> str:
        assert self.taken is not None
        name = next(f"{word}_{n}" for n in itertools.count(1) if f"{word}_{n}" not in self.taken)
        self.taken.add(name)
        return name
