"""PTX as functions, variables and instructions."""

import os
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from synapshot.errors import Unsupported

Line = tuple[str, int]  # a file of source, and a line in it


class Variable(NamedTuple):
    name: str
    space: str
    size: int  # in bytes. For a register, how many there are of that name.
    type: str
    initial: bytes | None = None


class Instruction(NamedTuple):
    name: str
    modifiers: tuple[str, ...]
    operands: tuple[str, ...]
    guard: str
    line: Line | None


Statement = Instruction | Variable | str  # a label, or a brace


@dataclass
class Function:
    name: str
    parameters: list[Variable]
    results: list[Variable]
    most_threads: int | None
    body: list[Statement] = field(default_factory=list)


@dataclass
class Module:
    functions: dict[str, Function] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)


_NOISE = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/|\.section\s[^{]*\{[^}]*\}', re.DOTALL)
_TOKEN = re.compile(
    r"""\s*(?:
      (?P<directive>\.(?:version|target|address_size|file|loc)\b[^\n]*)
    | (?P<head>(?:\.\w+\s+)*\.(?:entry|func)\b[^{;]*[{;])
    | (?P<mark>[{}]|[\w$]+(?=:(?!:))):?
    | (?P<statement>[^;]*);
    )""",
    re.VERBOSE,
)
_HEAD = re.compile(r"\.(?:entry|func)\s*(?:\(([^)]*)\))?\s*([\w$]+)\s*(?:\(([^)]*)\))?")
_DECLARED = re.compile(r"((?:\.[\w:]+\s*(?:\d+\s+)?)+)([^=]*)(?:=(.*))?", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|\[[^\]]*\]|[^,\s][^,]*")
_SPACES = ("reg", "param", "global", "const", "shared", "local")
_TYPE = re.compile(r"pred|[usbf]\d+|f16x2")


def is_type(word: str) -> bool:
    return bool(_TYPE.fullmatch(word))


def bits(kind: str) -> int:
    return {"pred": 8, "f16x2": 32}.get(kind) or int(kind[1:])


def parse(texts: list[str], is_users: Callable[[str], bool]) -> Module:
    """An instruction's line is the innermost in a file of the user's."""
    module = Module()
    for text in texts:
        _read(_NOISE.sub(lambda found: found[1] or "", text), module, is_users)
    return module


def _read(text: str, module: Module, is_users: Callable[[str], bool]) -> None:
    named = re.findall(r'\.file\s+(\d+)\s+"((?:[^"\\]|\\.)*)"', text)
    files = {
        n: os.fsdecode(path.encode().decode("unicode_escape").encode("latin-1"))
        for n, path in named
    }
    function, depth, line = None, 0, None
    callers: dict[tuple[str, ...], Line | None] = {}
    for token in _TOKEN.finditer(text):
        if directive := token["directive"]:
            if places := re.findall(r"(?:^\.loc|inlined_at)\s+(\d+)\s+(\d+)\s+(\d+)", directive):
                path, number = files.get(places[0][0], ""), int(places[0][1])
                own = (path, number) if number and is_users(path) else None
                line = callers[places[0]] = own or callers.get(places[-1]) or line
        elif (head := token["head"]) and head.endswith("{"):
            function, depth, line = _function(head), 1, None
            module.functions[function.name] = function
        elif function and (mark := token["mark"]):
            depth += (mark == "{") - (mark == "}")
            function.body += [mark] * bool(depth)
            function = function if depth else None
        elif statement := (token["statement"] or "").strip():
            for found in _statements(statement, line):
                if isinstance(found, Variable) and found.space not in ("reg", "param"):
                    if found.initial or found.name not in module.variables:
                        module.variables[found.name] = found
                elif function:
                    function.body.append(found)


def _function(head: str) -> Function:
    if not (found := _HEAD.search(head)):
        raise Unsupported(f"the declaration `{head[:60]}`")
    results, parameters = (
        [v for part in (group or "").split(",") if part.strip() for v in _variables(part.strip())]
        for group in (found[1], found[3])
    )
    most = None
    if bound := re.search(r"\.maxntid\s+(\d+)(?:,\s*(\d+))?(?:,\s*(\d+))?", head):
        most = int(bound[1]) * int(bound[2] or 1) * int(bound[3] or 1)
    return Function(found[2], parameters, results, most)


def _statements(text: str, line: Line | None) -> Iterator[Instruction | Variable]:
    if text.startswith(".pragma"):
        return
    if text.startswith(".") and not text.startswith(".branchtargets"):
        yield from _variables(text)
        return
    guard = ""
    if text.startswith("@"):
        guard, text = text[1:].split(None, 1)
    opcode, rest = re.split(r"(?=[\s{(\[%])|$", text.lstrip("."), maxsplit=1)
    name, *modifiers = opcode.split(".")
    operands = ("".join(operand.split()) for operand in _OPERAND.findall(rest))
    yield Instruction(name, tuple(modifiers), tuple(operands), guard, line)


def _variables(text: str) -> Iterator[Variable]:
    found = _DECLARED.fullmatch(text)
    words = re.findall(r"\.(\w+)", found[1]) if found else []
    space, kind = next((w for w in words if w in _SPACES), ""), next(filter(is_type, words), "")
    if not (found and space and kind) or {"v2", "v4"} & {*words}:
        raise Unsupported(f"the declaration `{text[:60]}`")
    for declared in found[2].split(","):
        name, count = re.split(r"(?=[<\[])|$", declared.strip(), maxsplit=1)
        if space == "reg":
            yield Variable(name, space, int(count[1:-1] or 0), kind)
            continue
        size, initial = bits(kind) // 8, found[3] and _initial(found[3], kind)
        for length in re.findall(r"\[(\d*)\]", count):
            size *= int(length or 0)
        is_dynamic = space == "shared" and not size
        yield Variable(
            name.strip(), "dynamic" if is_dynamic else space, size, kind, initial or None
        )


def _initial(text: str, kind: str) -> bytes:
    size = bits(kind) // 8
    values = (literal(value.strip(), kind) for value in re.findall(r"[^,{}\s][^,{}]*", text))
    data = bytearray()
    for value in values:
        if value is None:
            raise Unsupported("a table of addresses")
        data += (value % 256**size).to_bytes(size, "little")
    return bytes(data)


def literal(text: str, kind: str) -> int | None:
    """The bits of a number, or None if this is a name."""
    if not re.match(r"-?\d", text):
        return None
    if text[:2].lower() in ("0f", "0d"):
        layout = ">f" if text[1] in "fF" else ">d"
        if kind not in ("f32", "f64") or bits(kind) == 8 * struct.calcsize(layout):
            return int(text[2:], 16)
        text = repr(struct.unpack(layout, bytes.fromhex(text[2:]))[0])
    if kind in ("f32", "f64"):
        return int.from_bytes(struct.pack(">f" if kind == "f32" else ">d", float(text)))
    return int(text.rstrip("U"), 0) % 2**64
