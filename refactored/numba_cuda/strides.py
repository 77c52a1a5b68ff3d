"""`strides(start, stop, step)`: a `range` for kernels, which the compiler leaves as it is.

It unrolls each loop over a real one, and keeps all their bounds and addresses ready throughout the
kernel. That takes up to 255 registers, where a GPU hides its waits only with many threads.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, SupportsIndex

from llvmlite import ir
from numba import config

if TYPE_CHECKING:
    from numba.cuda.core.base import BaseContext
    from numba.cuda.core.imputils import _IternextResult
    from numba.cuda.datamodel import DataModelManager
    from numba.cuda.typing import Context, Signature

if config.ENABLE_CUDASIM:
    strides: Callable[[SupportsIndex, SupportsIndex, SupportsIndex], range] = range
else:
    from numba.cuda import cgutils, types
    from numba.cuda.core.imputils import RefType, iternext_impl
    from numba.cuda.extending import intrinsic, lower_builtin, models, register_model

    class _Strides(types.SimpleIteratorType):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__("strides", types.uint32)

    @register_model(_Strides)
    class _Model(models.StructModel):  # type: ignore[misc]
        def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
            bounds = ("stop", types.uint32), ("step", types.uint32)
            super().__init__(manager, kind, [("next", types.CPointer(types.uint32)), *bounds])

    def _hidden(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        """The same number, by way of assembly that the optimiser cannot see into."""
        kind = ir.FunctionType(value.type, [value.type])
        return builder.asm(kind, "mov.u32 $0, $1;", "=r,r", [value], side_effect=True)

    @intrinsic
    def strides(
        typing: Context, start: types.Type, stop: types.Type, step: types.Type
    ) -> tuple[Signature, Callable[..., ir.Value]]:
        def begin(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            values: Sequence[ir.Value],
        ) -> ir.Value:
            loop = context.make_helper(builder, signature.return_type)
            loop.next = cgutils.alloca_once_value(builder, _hidden(builder, values[0]))
            loop.stop, loop.step = values[1:]
            return loop._getvalue()

        return _Strides()(types.uint32, types.uint32, types.uint32), begin

    @lower_builtin("iternext", _Strides)
    @iternext_impl(RefType.UNTRACKED)
    def _advance(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
        result: _IternextResult,
    ) -> None:
        loop = context.make_helper(builder, signature.args[0], values[0])
        index = builder.load(loop.next)
        builder.asm(ir.FunctionType(ir.VoidType(), []), r".pragma \22nounroll\22;", "", [], True)
        builder.store(_hidden(builder, builder.add(index, loop.step)), loop.next)
        result.set_valid(builder.icmp_unsigned("<", index, loop.stop))
        result.yield_(index)
