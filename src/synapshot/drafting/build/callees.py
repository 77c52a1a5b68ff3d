"""What a call is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from synapshot.drafting.ir import nodes as ir

Keywords = dict[str, ir.Expr]
Given = tuple[list[ir.Expr], Keywords]
Arguments = Callable[[], Given]  # builds them
Case = tuple[str, Callable[[], ir.Expr]]  # a kind, and how to build the call for it


@dataclass
class Callee:
    """One of the user's functions, with what its calls need beside their arguments."""

    function: Any
    value: ir.Expr | None = None  # Python's object, which has its defaults and its closure
    # Or else the kernel has made it, and has these.
    defaults: Keywords = field(default_factory=dict)
    cells: Keywords | None = None
    copied: Keywords = field(default_factory=dict)  # variables of the function round it
    fixed: Keywords = field(default_factory=dict)
    itself: Callable[[Keywords], Keywords] = lambda _: {}  # its own name, from its parameters
