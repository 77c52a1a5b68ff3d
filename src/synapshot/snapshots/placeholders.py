"""What stands in a call for a value that is not there."""

from typing import Any, NoReturn

from synapshot.errors import Unstorable
from synapshot.snapshots.nodes import Opaque

_USES = """getattr setattr delattr call iter next len contains getitem setitem delitem enter exit
array float int index neg abs lt le gt ge add sub mul truediv matmul pow radd rsub rmul rtruediv
rmatmul reduce_ex deepcopy copy"""
touched: list[Unstorable] = []  # even if the call caught the error


class Untouchable:
    """In a replay, for a value that could not be stored."""

    __slots__ = ("node",)
    node: Opaque

    def __init__(self, node: Opaque) -> None:
        object.__setattr__(self, "node", node)


def _refusing(use: str) -> Any:
    def refuse(self: Untouchable, *args: Any, **_: Any) -> NoReturn:
        if use == "getattr" and args[0].startswith("__"):  # a library is asking what it is
            raise AttributeError(args[0])
        problem = (
            f"{self.node.place} is {self.node.name}, which cannot be stored, and the call uses it"
        )
        touched.append(error := Unstorable(problem))
        raise error

    return refuse


for _use in _USES.split():
    setattr(Untouchable, f"__{_use}__", _refusing(_use))


OMITTED_NAME = "omitted"  # what a snapshot calls `loops.OMITTED`
