"""A kernel, with the functions that it calls, as one file of C."""

from collections.abc import Iterator
from dataclasses import dataclass

from synapshot.devices.virtual.ptx import arithmetic, cooperation
from synapshot.devices.virtual.ptx.operands import Operation, identifier, members
from synapshot.devices.virtual.ptx.parsing import (
    Function,
    Instruction,
    Line,
    Module,
    Statement,
    Variable,
    bits,
)
from synapshot.errors import Unsupported

_MOST_SITES, _MOST_VARIABLES = 2**16, 1022
_SPACES = {"shared": "SHARED", "local": "LOCAL", "dynamic": "DYNAMIC"}
# What CUDA's own libraries would supply. `{0}` is the first parameter, and the result comes first.
_PROVIDED = {
    "vprintf": "*(u32 *){0} = vg_print(*(u64 *){1}, *(u64 *){2}, {site});",
    "cudaCGGetIntrinsicHandle": "*(u64 *){0} = 1;",
    "cudaCGSynchronize": "vg_grid_barrier({site}); *(u32 *){0} = 0;",
}


@dataclass(frozen=True)
class Translation:
    source: str
    lines: list[Line | None]  # by site
    most_threads: int | None
    has_atomics: bool


def translate(module: Module, entry: str) -> Translation:
    translator = _Translator(module)
    translator.define(module.functions[entry], ())
    if len(translator.lines) > _MOST_SITES or len(module.variables) > _MOST_VARIABLES:
        raise Unsupported("a kernel of this size")
    count = len(module.functions[entry].parameters)
    source = [
        '#include "arithmetic.h"',
        f"static Variable variables[] = {{{''.join(map(_described, module.variables.values()))}}};",
        f"static Traffic traffic[{len(translator.lines)}];",
        *translator.definitions.values(),
        "static void entry(u8 **p) {",
        f"{identifier(entry)}({', '.join(f'p[{i}]' for i in range(count))}); }}",
        f"EXPORT Kernel kernel = {{entry, variables, {len(module.variables)}, traffic}};",
    ]
    most = module.functions[entry].most_threads
    return Translation("\n".join(source), translator.lines, most, translator.has_atomics)


def _described(variable: Variable) -> str:
    data = variable.initial
    initial = f"(const u8[{variable.size}]){{{','.join(map(str, data))}}}" if data else "0"
    space = _SPACES.get(variable.space, "GLOBAL")
    return f'{{"{variable.name}", {space}, {variable.size}, {initial}}},\n'


class _Translator:
    def __init__(self, module: Module) -> None:
        self.module, self.has_atomics = module, False
        self.definitions: dict[str, str] = {}  # each after those that it calls
        self.lines: list[Line | None] = [None]
        spaces = [variable.space for variable in module.variables.values()]
        self.addresses = {
            # Every array of dynamic shared memory begins at one address.
            name: f"WINDOWED({spaces.index(space) if space == 'dynamic' else index})"
            if space in _SPACES
            else f"variables[{index}].address"
            for index, (name, space) in enumerate(zip(module.variables, spaces, strict=True))
        }

    def define(self, function: Function, callers: tuple[str, ...]) -> None:
        if function.name in callers:
            raise Unsupported("a function that calls itself")
        if function.name not in self.definitions:
            body = "\n".join(self.body(function, (*callers, function.name)))
            names = (identifier(v.name) for v in (*function.results, *function.parameters))
            head = (
                f"static void {identifier(function.name)}({', '.join(f'u8 *{n}' for n in names)})"
            )
            self.definitions[function.name] = f"{head} {{\n{body}\n}}"

    def body(self, function: Function, callers: tuple[str, ...]) -> Iterator[str]:
        loops, registers = _Loops(function.body), set[str]()
        tables: dict[str, tuple[str, ...]] = {}
        yield f"bool carry = 0; u32 {', '.join(['none', *loops.counters])};"
        yield "".join(f"{counter} = 0;" for counter in loops.counters)
        for index, statement in enumerate(function.body):
            if isinstance(statement, str):
                yield statement if statement in "{}" else f"{identifier(statement)}:;"
            elif isinstance(statement, Variable):
                yield _declared(statement, registers)
            elif statement.name == "branchtargets":
                tables[str(function.body[index - 1])] = statement.operands
            else:
                site = len(self.lines)
                op = Operation(statement, self.addresses, registers, site, loops.turn(index))
                if op.name == "bra":
                    code = loops.jump(op.operands[0], index)
                elif op.name == "brx":
                    targets = enumerate(tables[op.operands[1]])
                    cases = (f"case {i}: {loops.jump(label, index)}" for i, label in targets)
                    code = f"switch ({op.read(0)}) {{ {' '.join(cases)} }}"
                else:
                    code = self.operation(op, callers)
                yield f"if ({op.raw(statement.guard)}) {{ {code} }}" if statement.guard else code

    def operation(self, op: Operation, callers: tuple[str, ...]) -> str:
        if op.name != "call" and op.name not in cooperation.INSTRUCTIONS:
            return arithmetic.computed(op)
        self.lines.append(op.instruction.line)
        self.has_atomics |= op.name in ("atom", "red")
        if op.name != "call":
            return cooperation.INSTRUCTIONS[op.name](op)
        name = next(operand for operand in op.operands if operand[0] != "(")
        passed = [identifier(m) for part in op.operands if part[0] == "(" for m in members(part)]
        if name in _PROVIDED:
            return _PROVIDED[name].format(*passed, site=op.site)
        if name not in self.module.functions:
            raise Unsupported(f"the function `{name}`")
        first = len(self.lines)
        self.define(self.module.functions[name], callers)
        self.lines[first:] = [line or op.instruction.line for line in self.lines[first:]]
        return f"{identifier(name)}({', '.join(passed)});"


def _declared(variable: Variable, registers: set[str]) -> str:
    if variable.space == "param":
        return f"_Alignas(16) u8 {identifier(variable.name)}[{variable.size}];"
    names = [f"{variable.name}{i}" for i in range(variable.size)] or [variable.name]
    registers.update(names)
    return f"u{bits(variable.type)} {', '.join(map(identifier, names))};"


class _Loops:
    """Counts the turns of each loop, so that the accesses of a warp can be matched up."""

    def __init__(self, body: list[Statement]) -> None:
        self.labels = {label: index for index, label in enumerate(body) if isinstance(label, str)}
        self.ends = {
            start: index
            for index, jump in enumerate(body)
            if isinstance(jump, Instruction) and jump.name == "bra"
            if (start := self.labels[jump.operands[0]]) < index
        }
        self.counters = [f"turn{start}" for start in self.ends]

    def turn(self, index: int) -> str:
        around = [start for start, end in self.ends.items() if start < index < end]
        return " + ".join(f"turn{s} * {pow(40503, s, 2**32)}u" for s in around) or "0"

    def jump(self, label: str, index: int) -> str:
        start, counting = self.labels[label], ""
        if start < index and start in self.ends:
            inner = (s for s, end in self.ends.items() if start < s and end < self.ends[start])
            counting = f"turn{start}++; " + "".join(f"turn{s} = 0; " for s in inner)
        return f"{counting}goto {identifier(label)};"
