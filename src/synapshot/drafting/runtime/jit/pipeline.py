"""Numba's pipeline, with one more pass: a kernel's syntax gets the runtime's meaning.

`a + b`, `a[i]`, `a.b`, `[a, b]`, `len` and the like become calls of the functions in this folder,
which do what Python does or fail a guard.
"""

import types
from collections.abc import Iterator
from typing import Any

from numba.core import compiler, ir, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions

from ..marks import Helper, Step
from . import arithmetic, array_functions, loops, objects, routines
from .values import FUNCTIONS, Code

_REPLACEMENTS = arithmetic.REPLACEMENTS | objects.REPLACEMENTS | loops.REPLACEMENTS
_RUNTIME = __package__.rpartition(".")[0]
_DEFINING = (array_functions, routines)  # importing them has added to `FUNCTIONS`


class _Rewriter:
    def __init__(self, function: Any) -> None:
        self.kernel, self.before = Code.kernel, list[Any]()
        self.globals = {
            one.target.name: one.value.value
            for block in function.blocks.values()
            for one in block.find_insts(ir.Assign)
            if isinstance(one.value, ir.Global | ir.FreeVar)
        }

    def statements(self, block: Any) -> Iterator[Any]:
        self.scope = block.scope
        for statement in block.body:
            self.location, self.before = statement.loc, []
            if isinstance(statement, ir.Assign):
                statement.value = self.rewritten(statement.value)
            elif isinstance(statement, ir.SetItem):
                arguments = statement.target, statement.index, statement.value
                statement = self.assignment(self.call(objects.set_item, *arguments))
            elif isinstance(statement, ir.SetAttr):
                arguments = statement.target, self.literal(statement.attr), statement.value
                statement = self.assignment(self.call(objects.set_attribute, *arguments))
            elif isinstance(statement, ir.Raise):
                self.held(self.call(objects.leave_to_python))
                statement = ir.StaticRaise(AssertionError, (), self.location)
            yield from (*self.before, statement)

    def assignment(self, value: Any) -> Any:
        return ir.Assign(value, self.scope.make_temp(self.location), self.location)

    def held(self, value: Any) -> Any:
        self.before.append(self.assignment(value))
        return self.before[-1].target

    def literal(self, value: Any) -> Any:
        return self.held(ir.Const(value, self.location))

    def named(self, function: Any) -> Any:
        return ir.Global(function.__name__, function, self.location)

    def call(self, function: Any, *arguments: Any) -> Any:
        return ir.Expr.call(self.held(self.named(function)), list(arguments), (), self.location)

    def rewritten(self, value: Any) -> Any:
        if isinstance(value, ir.Global | ir.FreeVar):
            return self.of_global(value)
        if not isinstance(value, ir.Expr):
            return value
        match value.op:
            case "binop":
                return self.call(_REPLACEMENTS[value.fn], value.lhs, value.rhs)
            case "inplace_binop":
                return self.call(_REPLACEMENTS[value.immutable_fn], value.lhs, value.rhs)
            case "unary":
                return self.call(_REPLACEMENTS[value.fn], value.value)
            case "getitem":
                return self.call(objects.get_item, value.value, value.index)
            case "build_list":
                return self.call(FUNCTIONS["new_list"], *value.items)
            case "getattr":
                return self.of_attribute(value)
        return value

    def of_global(self, node: Any) -> Any:
        found = node.value
        if isinstance(found, Helper):
            return self.named(self.kernel.compiled_helper(found))
        if any(found is one for one in self.kernel.constants):
            number = next(n for n, one in enumerate(self.kernel.constants) if one is found)
            return self.call(objects.constant, self.literal(number))
        if isinstance(found, Step):
            return self.named(objects.python_step(self.kernel.steps.index(found)))
        if getattr(found, "__name__", "") == _RUNTIME:
            return ir.Const(None, self.location)
        if isinstance(found, type | types.BuiltinFunctionType) and found in _REPLACEMENTS:
            return self.named(_REPLACEMENTS[found])
        return node

    def of_attribute(self, node: Any) -> Any:
        owner = self.globals.get(node.value.name)
        if getattr(owner, "__name__", "") == _RUNTIME:
            if node.attr == "LeaveToPython":
                return self.literal(None)
            return self.named(FUNCTIONS[node.attr])
        if getattr(owner, "__name__", "") == "numpy":
            return node
        return self.call(objects.get_attribute, node.value, self.literal(node.attr))


@register_pass(mutates_CFG=False, analysis_only=False)
class _PythonsMeaning(FunctionPass):  # type: ignore[misc]
    _name = f"{__name__}.meaning"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        rewriter = _Rewriter(state.func_ir)
        for block in state.func_ir.blocks.values():
            block.body = list(rewriter.statements(block))
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        state.typingctx.refresh()  # for the helpers and the steps, whose functions are new
        state.targetctx.refresh()
        return True


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """Without the passes for what no kernel has."""

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("kernel")
        for one in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            _PythonsMeaning,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(one, one.name())
        manager.finalize()
        return [manager]
