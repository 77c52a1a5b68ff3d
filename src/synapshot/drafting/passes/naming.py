"""Names for the variables that a pass adds."""

import itertools
import keyword

from synapshot.drafting.analyses import effects
from synapshot.drafting.ir import nodes as ir

# The source that is rendered uses these as Python's, or as its own.
RESERVED = {"abs", "bool", "float", "int", "len", "max", "min", "range", "round", "slice", "outer"}


class Names:
    def __init__(self, function: ir.Function) -> None:
        self.taken = {*RESERVED, *effects.assigned(*function.body), "rt", "np"}
        self.taken |= {one.name for one in function.parameters}
        globals_ = (node for node in ir.walk(*function.body) if isinstance(node, ir.Global))
        self.taken |= {node.path.partition(".")[0] for node in globals_}

    def fresh(self, word: str) -> str:
        word = word.strip("_")
        stem = word if word.isidentifier() and not keyword.iskeyword(word) else "value"
        names = itertools.chain([stem], (f"{stem}{n}" for n in itertools.count(2)))
        self.taken.add(name := next(one for one in names if one not in self.taken))
        return name
