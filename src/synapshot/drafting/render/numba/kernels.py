"""A kernel, its helpers and its calls into Python, as functions of a draft."""

import ast
import collections
import itertools
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.liveness import reads
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.render import comments
from synapshot.drafting.render.module import Module
from synapshot.drafting.render.numba.expressions import Expressions, tidy
from synapshot.project.source import line_at


def render(kernel: ir.Kernel, module: Module) -> tuple[str, dict[str, ir.Location]]:
    """Adds them to the module. Returns the kernel's name, and where each step is from."""
    renderer = _Renderer(kernel, module)
    *helpers, own = ir.functions(kernel.function)
    for helper in helpers:
        if helper.label and helper.label not in renderer.names:
            renderer.names[helper.label] = module.function_name(helper.name)
    for helper in helpers:
        renderer.add_helper(helper)
    tables = {"variables": kernel.variables, "attributes": renderer.attributes}
    tables |= {"kinds": kernel.kinds, "assumes": dict(sorted(kernel.assumes.items()))}  # type: ignore[dict-item]
    arguments = [f"{name}={table!r}" for name, table in tables.items() if table]
    if modules := _modules_named(kernel):
        arguments.append(f"modules=[{', '.join(modules)}]")
    arguments += [f"over={kernel.over!r}"] * (kernel.over not in ("", "count"))
    decorator = f"@{module.rt}.kernel({', '.join(arguments)})"
    renderer.add(own, own.name, decorator, renderer.function(own, is_kernel=True))
    return renderer.names[own], renderer.steps


def _modules_named(kernel: ir.Kernel) -> list[str]:
    members = (name for methods in kernel.kinds.values() for name in methods.values())
    found = (
        re.match(r"(?:\w+ )?(\w+):", n) for n in (*kernel.kinds, *members, *kernel.assumes.values())
    )
    return sorted(
        {one[1] for one in found if one} | {path.partition(".")[0] for path in kernel.assumes}
    )


def _attributes(function: ir.Function) -> dict[str, str]:
    """An attribute has a type if it is cast to that wherever it is read."""
    found: dict[str, set[str]] = collections.defaultdict(set)
    nodes = list(ir.everything(function))
    casts = {id(n.operands[0]): str(n.type) for n in nodes if ir.operation_of(n) == "cast"}
    uncast = collections.Counter(id(n) for n in nodes)
    uncast.subtract(id(n.operands[0]) for n in nodes if ir.operation_of(n) == "cast")
    for node in nodes:
        if isinstance(node, ir.Global):
            for name in node.path.split(".")[1:]:
                found[name].add("object")
        elif ir.operation_of(node) == "attribute":
            found[node.option].add("object" if uncast[id(node)] else casts[id(node)])
        elif ir.operation_of(node) in ("set_attribute", "reassign", "initialise", "has_attribute"):
            found.setdefault(node.option, set())
    return {name: min(kinds) if len(kinds) == 1 else "object" for name, kinds in found.items()}


class _Renderer:
    def __init__(self, kernel: ir.Kernel, module: Module) -> None:
        self.module, self.rt, self.attributes = module, module.rt, _attributes(kernel.function)
        self.names: dict[Any, str] = {}
        self.by_text: dict[str, str] = {}
        self.steps: dict[str, ir.Location] = {}
        self.source = Expressions(module, self.attributes, self.name_of)

    def add(self, key: Any, word: str, decorator: str, text: str) -> None:
        """The text starts after the name. A function that has the same is there only once."""
        if decorator + text not in self.by_text:
            self.by_text[decorator + text] = name = self.module.function_name(word)
            self.module.functions.append(f"{decorator}\ndef {name}{text}")
        self.names[key] = self.by_text[decorator + text]

    def add_helper(self, helper: ir.Function) -> None:
        """Recursive ones that have one label mean the same, so the first does for all."""
        if not helper.label:
            decorator = f"@{self.rt}.{'callback' if helper.is_callback else 'helper'}"
            self.add(helper, helper.name, decorator, self.function(helper))
            return
        self.names[helper] = name = self.names[helper.label]
        if helper.label not in self.by_text:
            self.by_text[helper.label] = name
            decorator = f"@{self.rt}.recursive({str(helper.type)!r})"
            self.module.functions.append(f"{decorator}\ndef {name}{self.function(helper)}")

    def name_of(self, callee: ir.Function | ir.Python | str) -> str:
        if isinstance(callee, ir.Python) and callee not in self.names:
            options = [f"writes={callee.writes!r}"] * bool(callee.writes)
            options += ["waits=True"] * callee.waits
            words = re.findall(r"(\w+)\(", callee.source)
            decorator = f"@{self.rt}.python({', '.join(options)})"
            self.add(callee, f"python_{words[0] if words else 'step'}", decorator, _step(callee))
            self.steps.setdefault(self.names[callee], callee.at)
        return self.names[callee]

    def function(self, function: ir.Function, is_kernel: bool = False) -> str:
        self.taken = effects.assigned(*function.body) | {one.name for one in function.parameters}
        self.commented = {function.at} if not is_kernel else set()
        self.is_kernel = is_kernel
        lines = [repr(function.doc)] * bool(function.doc)
        body = list(self.block(function.body))
        lines += [f"outer = {self.rt}.variables()"] * any("outer." in line for line in body)
        parameters = ", ".join(one.name for one in function.parameters)
        return f"({parameters}):\n" + textwrap.indent("\n".join([*lines, *body]), "    ")

    def fresh(self, word: str) -> str:
        return self.fresh(word + "_") if word in self.taken else word

    def block(self, block: ir.Block) -> Iterator[str]:
        last = {statement.at: statement for statement in block if not _is_plumbing(statement)}
        for statement in block:
            at, is_plumbing = statement.at, _is_plumbing(statement)
            is_new = at not in self.commented and not is_plumbing
            yield from comments.above(*at) if is_new else ()
            is_last = last.get(at) is statement and (is_new or at in self.pending)
            self.commented |= set() if is_plumbing else {at}
            self.pending = (self.pending | {at} if is_new else self.pending) - (
                {at} if is_last else set()
            )
            first, *rest = self.statement(statement)
            has_comment = isinstance(statement, ir.Leave)
            yield from (first + comments.beside(*at) * (is_last and not has_comment), *rest)
        if not block:
            yield "pass"

    pending: frozenset[ir.Location] | set[ir.Location] = frozenset()

    def indented(self, block: ir.Block) -> list[str]:
        return [f"    {line}" for line in self.block(block)]

    def statement(self, node: ir.Statement) -> list[str]:
        of, rt = self.source.of, self.rt
        match node:
            case ir.Assign(name, value):
                return [tidy(f"{name} = {of(value)}")]
            case ir.Do(value):
                return [
                    tidy(self.source.operation(value) if isinstance(value, ir.Apply) else of(value))
                ]
            case ir.Map() | ir.Update():
                return self.over_elements(node)
            case ir.If(test, body, otherwise):
                lines, rest = [f"if {tidy(self.source.test(test))}:", *self.indented(body)], []
                if otherwise:
                    rest = list(self.block(otherwise))
                if len(otherwise) == 1 and rest[0].startswith("if "):
                    return [*lines, "el" + rest[0], *rest[1:]]
                return [*lines, *["else:"] * bool(rest), *(f"    {line}" for line in rest)]
            case ir.Loop(counter, ir.Apply() as over, body):
                return [f"for {counter} in {tidy(of(over))}:", *self.indented(body)]
            case ir.Loop(body=body):
                poll = [] if ir.runs_once(node) else [f"    {rt}.poll()"]
                return ["while True:", *poll, *self.indented(body)]
            case ir.Return(value):
                return ["return" if self.is_kernel else f"return {tidy(of(value))}"]
            case ir.Leave():
                return [f"raise {rt}.LeaveToPython  # {line_at(*node.at).strip()[:60]}"]
        return [type(node).__name__.lower()]

    def over_elements(self, node: ir.Map | ir.Update) -> list[str]:
        found = [one.array.name for one in ir.walk(node.element) if isinstance(one, ir.Element)]
        target, out = node.target.name if isinstance(node, ir.Update) else "", self.fresh("out")
        operands = "".join(f", {name}" for name in dict.fromkeys(found) if name != target)
        self.source.renamed = {target: out}
        if isinstance(node, ir.Map):
            out = out if node.name in reads(node.element) else node.name
            first = f"{out} = {self.rt}.result({self.source.dtype(node.type.dtype)}{operands})"
            last, ndim = [f"{node.name} = {out}"] * (out != node.name), node.type.ndim
        else:
            ndim = vars(node.target.type)["ndim"]
            first = f"{out} = {self.rt}.output({target}{operands})"
            last = [f"{self.rt}.finish({target}, {out})"] * bool(operands)
        self.source.position = position = [self.fresh(letter) for letter in "ijklmn"[:ndim]]
        loops = [
            "    " * axis + f"for {name} in {self.rt}.positions({out}, {axis}):"
            for axis, name in enumerate(position)
        ]
        store = f"{out}[{', '.join(position)}] = {self.source.stored(node.element)}"
        return [first, *loops, "    " * ndim + tidy(store), *last]


def _is_plumbing(statement: ir.Statement) -> bool:
    operation = getattr(getattr(statement, "value", None), "operation", "")
    is_conversion = getattr(statement, "is_conversion", False)
    return is_conversion or operation in ("mark", "collect", "set_variable") or _is_entry(statement)


def _is_entry(statement: ir.Statement) -> bool:
    return any(ir.operation_of(node) == "variable" for node in ir.walk(statement))


def _step(step: ir.Python) -> str:
    """Its arguments get the names of the variables that they come from."""
    tree, names = ast.parse(step.source), list[str]()
    taken = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    for operand in step.operands:
        while isinstance(operand, ir.Apply) and operand.operation in ("box", "widen", "cast"):
            operand = operand.operands[0]
        word = getattr(operand, "name", "value")
        if isinstance(operand, ir.Apply) and operand.operation == "attribute":
            word = operand.option
        numbered = itertools.chain([word], (f"{word}{n}" for n in itertools.count(2)))
        names.append(next(name for name in numbered if name not in {*taken, *names}))
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and re.fullmatch(r"_\d+", node.id):
            node.id = names[int(node.id[1:])]
    return f"({', '.join(names)}):\n{textwrap.indent(ast.unparse(tree), '    ')}"
