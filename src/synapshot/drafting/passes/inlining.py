"""Put a helper that is one expression in place of its call, if it loads something.

    def leak(self, i): return self.rest - self.v[i]
    dv = leak(self, n)   ->   dv = self.rest - self.v[n]

Its loads can then be hoisted. LLVM inlines the other helpers. It keeps the bits.
"""

from typing import Any

from synapshot.drafting.ir import nodes as ir


def inline(function: ir.Function) -> ir.Function:
    def changed(node: Any) -> Any:
        node = ir.with_children(node, changed)
        if not isinstance(node, ir.Call) or not _is_worth_it(node):
            return node
        names = [parameter.name for parameter in node.function.parameters]
        given = dict(zip(names, node.operands, strict=True))
        return _with_arguments(vars(node.function.body[0])["value"], given)

    return ir.with_children(function, changed)


def _is_worth_it(call: ir.Call) -> bool:
    body = call.function.body
    are_plain = all(isinstance(one, ir.Var | ir.Const | ir.Global) for one in call.operands)
    loads = any(ir.operation_of(node) in ("attribute", "item") for node in ir.walk(*body))
    is_expression = len(body) == 1 and isinstance(body[0], ir.Return)
    return is_expression and are_plain and loads and not call.function.is_callback


def _with_arguments(node: Any, given: dict[str, ir.Expr]) -> Any:
    if isinstance(node, ir.Var):
        return given[node.name]
    return ir.with_children(node, lambda child: _with_arguments(child, given))
