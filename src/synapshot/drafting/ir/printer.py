"""The IR as text, for tests and for people who work on the compiler."""

from collections.abc import Iterator

from synapshot.drafting.ir import nodes as ir


def text(function: ir.Function) -> str:
    return "\n\n".join("\n".join(_function(one)) for one in ir.functions(function)) + "\n"


def _function(function: ir.Function) -> Iterator[str]:
    parameters = ", ".join(f"{one.name}: {one.type}" for one in function.parameters)
    yield f"def {function.name}({parameters}):"
    yield from _block(function.body)


def _block(block: ir.Block) -> Iterator[str]:
    lines = [line for statement in block for line in _statement(statement)]
    return (f"    {line}" for line in lines or ["pass"])


def _statement(node: ir.Statement) -> Iterator[str]:
    match node:
        case ir.Assign(name, value):
            yield f"{name}: {value.type} = {expression(value)}"
        case ir.Do(value):
            yield expression(value)
        case ir.Map(name, element, kind):
            yield f"{name}: {kind} = map {expression(element)}"
        case ir.Update(target, element):
            yield f"update {target.name} to {expression(element)}"
        case ir.If(test, body, otherwise):
            yield from (f"if {expression(test)}:", *_block(body))
            yield from ("else:", *_block(otherwise)) if otherwise else ()
        case ir.Loop(counter, over, body):
            yield f"for {counter} in {expression(over)}:" if over else "loop:"
            yield from _block(body)
        case ir.Return(value):
            yield f"return {expression(value)}"
        case ir.Leave(reason):
            yield f"leave to Python: {reason}"
        case _:
            yield type(node).__name__.lower()


def expression(node: ir.Expr) -> str:
    operands = ", ".join(map(expression, ir.children(node)))
    match node:
        case ir.Const(value):
            return repr(value)
        case ir.Var(name) | ir.Global(name):
            return name
        case ir.Element(array):
            return f"{array.name}[*]"
        case ir.Apply(operation, option=option):
            return f"{operation}{'' if option is None else f'<{option}>'}({operands})"
        case ir.Call(function):
            return f"{function.name}({operands})"
        case ir.Python(source):
            return f"python<{source}>({operands})"
    return f"choose({operands})"
