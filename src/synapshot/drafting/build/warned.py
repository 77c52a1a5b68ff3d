"""Operations that NumPy was seen to warn of, such as the overflow in a sigmoid's `exp`.

Python shows a line's warning once. Until then it must take such a turn, and after that it need not.
"""

import ast
from collections.abc import Callable, Sequence

from synapshot.drafting.build import names, paths
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.values import const
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.runtime import warning

Operation = Callable[..., ir.Expr]


def operated(b: Builder, node: ast.AST, operation: Operation, given: Sequence[ir.Expr]) -> ir.Expr:
    """The operation must be the one of NumPy's that the node stands for, on what is `given`."""
    texts = b.program.observer.warned.of(b.scope.trace.file, node)
    if not texts or b.is_recipe:
        return operation(*given)
    operands, flags = b.pinned(*given), sum(map(warning.flag_of, texts))

    def quietly() -> ir.Expr:
        before = b.assign(b.fresh("flags"), apply("flags_so_far", option=flags))
        with b.having(ignores_errors=True):
            result = b.pin(operation(*operands))
        b.do(apply("ignore_flags", before, const(flags)))
        return result

    module, line = names.module_of(b), vars(node)["lineno"]
    are_shown = apply("are_shown", module, const(warning.listed(module.path, line, texts)))
    return paths.choose(b, are_shown, quietly, lambda: operation(*operands))
