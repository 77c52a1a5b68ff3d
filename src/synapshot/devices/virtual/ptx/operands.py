"""An instruction's operands, as C expressions."""

import re
from dataclasses import dataclass

from synapshot.devices.virtual.ptx.parsing import Instruction, bits, is_type, literal
from synapshot.errors import Unsupported

_LANE = "vg_here->laneid"
_SPECIAL = {
    **{
        f"%{name}.{axis}": f"vg_here->{name}[{index}]"
        for name in ("tid", "ctaid", "ntid", "nctaid")
        for index, axis in enumerate("xyz")
    },
    "%laneid": _LANE,
    "%warpid": "vg_here->warpid",
    "%dynamic_smem_size": "vg_here->dynamic",
    "%lanemask_eq": f"(1u << {_LANE})",
    "%lanemask_lt": f"((1u << {_LANE}) - 1)",
    "%lanemask_le": f"((2u << {_LANE}) - 1)",
    "%lanemask_gt": f"(~1u << {_LANE})",
    "%lanemask_ge": f"(~0u << {_LANE})",
    "WARP_SZ": "32",
}


def identifier(name: str) -> str:
    return "p_" + re.sub(r"[^A-Za-z0-9_]", lambda found: f"_{ord(found[0]):x}_", name)


def c_type(kind: str) -> str:
    return "bool" if kind == "pred" else kind.replace("b", "u")


def members(operand: str) -> list[str]:
    return [member for member in operand.strip("{}()").split(",") if member]


@dataclass
class Operation:
    """An instruction, with what its translation needs from around it."""

    instruction: Instruction
    addresses: dict[str, str]  # of the variables
    registers: set[str]
    site: int
    turn: str

    def __post_init__(self) -> None:
        self.name, self.modifiers, self.operands = self.instruction[:3]
        self.types = [*filter(is_type, self.modifiers)]
        self.type = self.types[-1] if self.types else "b32"
        if any(re.search("x2|bf16|tf32|e[45]m[23]|128$", word) for word in self.modifiers):
            raise self.unsupported()

    def unsupported(self) -> Unsupported:
        return Unsupported(f"the instruction `{'.'.join([self.name, *self.modifiers])}`")

    def has(self, *modifiers: str) -> str:
        """The first of these that it has."""
        return next((word for word in self.modifiers if word in modifiers), "")

    def raw(self, operand: str, kind: str = "u64") -> str:
        if (number := literal(operand, kind)) is not None:
            return f"{number:#x}ull"
        if operand.startswith("!"):
            return f"!{self.raw(operand[1:])}"
        if operand in self.registers:
            return identifier(operand)
        name, plus, offset = operand.partition("+")
        if plus:
            return f"({self.raw(name)} + {self.raw(offset)})"
        if found := self.addresses.get(operand) or _SPECIAL.get(operand):
            return found
        raise Unsupported(f"the operand `{operand}`")

    def read(self, index: int, kind: str = "") -> str:
        kind = kind or self.type
        raw = self.raw(self.operands[index], kind)
        if kind[0] != "f":
            return f"(({c_type(kind)}){raw})"
        value = f"as_{kind}({raw})"
        return f"flushed({value})" if kind == "f32" and self.has("ftz") else value

    def sources(self) -> list[str]:
        return [self.read(index) for index in range(1, len(self.operands))]

    def write(self, value: str, kind: str = "", operand: str = "") -> str:
        """A signed value is extended to the width of its register."""
        kind, operand = kind or self.type, operand or self.operands[0]
        if operand == "_":
            return f"(void)({value});"
        if kind[0] != "f":
            return f"{self.raw(operand)} = ({c_type(kind)})({value});"
        value = f"saturated({value})" if self.has("sat") else value
        value = f"flushed({value})" if kind == "f32" and self.has("ftz") else value
        return f"{self.raw(operand)} = of_{kind}({value});"

    def write_pair(self, first: str, second: str, kind: str) -> str:
        """To `value|predicate`, where the predicate may be left out."""
        value, _, predicate = self.operands[0].partition("|")
        return self.write(first, kind, value) + self.write(second, "pred", predicate or "_")

    @property
    def bits(self) -> int:
        return bits(self.type)

    @property
    def is_float(self) -> bool:
        return self.type[0] == "f"
