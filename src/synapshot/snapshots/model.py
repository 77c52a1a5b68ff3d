"""A call as plain data. docs/snapshot-format.md describes the same thing on disk."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from synapshot.project.limits import Limit
from synapshot.snapshots.nodes import Node, Ref, Value, code_name

MAX_BYTES = 512 * 2**20
MAX_VALUES = 1_000_000
MAX_DEPTH = 200
PAGE = "\0"  # in a figure's name, between a file and the number of a page in it

Files = Mapping[str, bytes | None]  # by full path. None is no file, and a folder ends with "/".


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
class Effects:
    printed: Mapping[str, bytes]  # to `stdout`, `stderr`, and files that were already open
    files: Files  # those that changed
    unseen: tuple[str, ...] = ()  # what happened and could not be captured, in words
    # Bundles, by the file that holds each, or by a name like `shown 1`. Format 2 may have none.
    figures: Mapping[str, bytes] | None = field(default_factory=dict)

    @property
    def pictures(self) -> set[str]:
        """The files that are judged by the data in their figures, and not by their bytes."""
        return {name.partition(PAGE)[0] for name in self.figures or ()} & self.files.keys()


@dataclass(frozen=True)
class Outcome:
    """Roots are `result`, and `argument:`, `global:`, `held:` or `gradient:` with a place."""

    after: Frozen
    raises: str | None
    random: dict[str, Any]  # where it left each global random stream that it moved
    result_is_input: bool
    effects: Effects | None = None  # format 1 has none


@dataclass(frozen=True)
class Command:
    """How to run the recorded program again."""

    words: list[str]  # after `python`
    folder: str  # the working folder, from the root
    workload: str | None = None  # if it is a listed one
    size: int | None = None


@dataclass(frozen=True)
class Context:
    """What surrounded a call. Format 1 has none of this."""

    file: str  # the unit's, from the root
    folder: str  # the working folder
    files: Files  # how those that the call uses stood before it
    machine: str  # what decides how sums round
    code: str = ""  # a digest of the unit's file and of those that it imports
    echoes: tuple[Effects, ...] | None = None  # other effects of the same call, once looked for
    constants: tuple[tuple[str, ...], ...] = ()  # roots, and keys in them, that importing sets
    rebound: tuple[str, ...] = ()  # globals that were not the same object in every call
    results_dropped: bool = False  # whether the program let go of each result before the next call
    program: str = ""  # the script's file, if the snapshot names any of its code
    argv: tuple[str, ...] = ()
    modes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by library in use
    remade: tuple[str, ...] = ()  # the script's variables that cannot be stored, and are reached
    spent: tuple[str, ...] = ()  # arguments that nobody can look at after the call
    fingerprint: Mapping[str, Any] | None = None  # of the code that the call could reach, as JSON
    command: Command | None = None  # earlier releases kept only `argv`
    limits: tuple[Limit, ...] = ()  # of the unit's own loops, if the call is only a stretch


@dataclass(frozen=True)
class Snapshot:
    unit: str
    paths: list[str]  # folders to import from, relative to the root
    scripts: list[str]  # modules that ran as a program, and must not run again on import
    positional: list[str]
    before: Frozen
    random: dict[str, Any]  # where those streams started
    outcome: Outcome
    context: Context | None = None

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self.context.limits if self.context else ()

    def amended(self, **changes: Any) -> "Snapshot":
        assert self.context
        return replace(self, context=replace(self.context, **changes))


def label(root: str, steps: str = "") -> str:
    """A place, as messages give it."""
    kind, _, name = root.partition(":")
    if kind == "gradient":
        return f"the gradient of {name}" + (f" by {steps[2:-2]}" if steps else "")
    words = {"global": "global", "argument": "argument", "held": "the caller's reference to"}
    return f"{words.get(kind, kind)} `{name.replace(':', '.')}{steps}`" if name else kind + steps
