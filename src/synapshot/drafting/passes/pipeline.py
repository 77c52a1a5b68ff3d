"""The passes, in order."""

import dataclasses
from collections.abc import Callable, Sequence

from synapshot.drafting.ir import checker
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.passes import (
    accumulating,
    collecting,
    copies,
    fusing,
    hoisting,
    inlining,
    keeping,
    mirroring,
    pruning,
)

Pass = Callable[[ir.Function], ir.Function]
PASSES: tuple[Pass, ...] = (
    pruning.prune,
    copies.rename,
    fusing.fuse,
    inlining.inline,
    hoisting.hoist,
    mirroring.mirror,
    accumulating.accumulate,
    keeping.keep,
    collecting.collect,
)


def optimised(kernel: ir.Kernel, passes: Sequence[Pass] = PASSES) -> ir.Kernel:
    function = kernel.function
    checker.check(function)
    for one in passes:
        function = ir.with_callees(function, one)
        checker.check(function)
    return dataclasses.replace(kernel, function=function)
