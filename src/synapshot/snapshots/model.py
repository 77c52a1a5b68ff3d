"""A call as plain data. docs/snapshot-format.md describes the same thing on disk."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from synapshot.snapshots.nodes import Node, Ref, Value, code_name

MAX_BYTES = 512 * 2**20
MAX_VALUES = 1_000_000
MAX_DEPTH = 200


@dataclass(frozen=True)
class Frozen:
    """Named values that share one table of nodes, so that aliases and cycles survive."""

    roots: dict[str, Value]
    nodes: list[Node]
    arrays: list[NDArray[Any]]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays)

    def node(self, value: Value) -> Node | None:
        return self.nodes[value.index] if isinstance(value, Ref) else None

    def code_names(self) -> list[str]:
        return sorted({name for node in self.nodes if (name := code_name(node))})


@dataclass(frozen=True)
class Outcome:
    """What a call did. Roots are `result`, `argument:NAME` and `global:OWNER:NAME`."""

    after: Frozen
    raises: str | None
    random: dict[str, Any]  # where it left each global random stream that it moved
    result_is_input: bool


@dataclass(frozen=True)
class Snapshot:
    unit: str
    paths: list[str]  # folders to import from, relative to the root
    scripts: list[str]  # modules that ran as a program, and must not run again on import
    positional: list[str]
    before: Frozen
    random: dict[str, Any]  # where those streams started
    outcome: Outcome
