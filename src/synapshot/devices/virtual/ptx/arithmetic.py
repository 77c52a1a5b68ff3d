"""The instructions that only compute. An approximate one gives the exact result."""

from collections.abc import Callable

from synapshot.devices.virtual.ptx.operands import Operation, members
from synapshot.devices.virtual.ptx.parsing import bits

_DIRECTED = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
_TO_WHOLE = {"rni": "nearbyint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_LOGIC = {"and": "&", "or": "|", "xor": "^"}
_RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_RELATIONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_CLASSES = {
    "finite": "isfinite({0})",
    "infinite": "isinf({0})",
    "number": "!isnan({0})",
    "notanumber": "isnan({0})",
    "normal": "(isnormal({0}) || {0} == 0)",
    "subnormal": "fpclassify({0}) == FP_SUBNORMAL",
}
_FLOATS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "fma": "fma{f}({0}, {1}, {2})",
    "mad": "fma{f}({0}, {1}, {2})",
    "abs": "fabs{f}({0})",
    "neg": "-{0}",
    "min": "least({0}, {1})",
    "max": "greatest({0}, {1})",
    "copysign": "copysign{f}({1}, {0})",
    "rcp": "1 / {0}",
    "sqrt": "sqrt{f}({0})",
    "rsqrt": "1 / sqrt({0})",
    "ex2": "exp2({0})",
    "lg2": "log2({0})",
    "sin": "sin({0})",
    "cos": "cos({0})",
    "tanh": "tanh({0})",
}
_INTEGERS = {
    **{name: f"{{0}} {sign} {{1}}" for name, sign in _LOGIC.items()},
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "div": "!{1} ? -1 : {signed} && {1} + 1 == 0 ? -{0} : {0} / {1}",
    "rem": "!{1} ? -1 : {signed} && {1} + 1 == 0 ? 0 : {0} % {1}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "neg": "-{0}",
    "min": "{0} < {1} ? {0} : {1}",
    "max": "{0} > {1} ? {0} : {1}",
    "not": "{bits} == 8 ? !{0} : ~{0}",
    "cnot": "!{0}",
    "sad": "({0} < {1} ? {1} - {0} : {0} - {1}) + {2}",
    "shl": "{n1} < {bits} ? (u64){0} << {n1} : 0",
    "shr": "{n1} < {bits} ? {0} >> {n1} : {0} >> ({bits} - 1) >> 1",
    "brev": "reversed({0}, {bits})",
    "bfe": "extracted({0}, {1}, {2}, {bits}, {signed})",
    "bfi": "inserted({0}, {1}, {2}, {3})",
    "lop3": "looked_up({0}, {1}, {2}, {3})",
    "prmt": "permuted({0}, {1}, {2})",
}
_COUNTS = {
    "popc": "__builtin_popcountll({0})",
    "clz": "{0} ? highest({0}, {bits}, 1) : {bits}",
    "bfind": "highest({0} < 0 ? ~{0} : {0}, {bits}, {as_shift})",
}


def computed(op: Operation) -> str:
    if special := _SPECIAL.get(op.name):
        return special(op)
    if op.is_float and op.name in _FLOATS and not op.has("NaN", "xorsign", "relu"):
        suffix = "f" * (op.type == "f32")
        return op.write(_rounded(op, op.type, _FLOATS[op.name], op.sources(), f=suffix))
    if op.name.removesuffix("24") in ("mul", "mad") or op.name == "madc":
        return _product(op)
    if op.has("cc") or op.name in ("addc", "subc"):
        return _carried(op, op.read(1), op.read(2))
    template = _INTEGERS.get(op.name) or _COUNTS.get(op.name)
    if not template or op.is_float or {*op.modifiers} - {op.type, "shiftamt"}:
        raise op.unsupported()
    value = template.format(
        *op.sources(),
        bits=op.bits,
        signed=int(op.type[0] == "s"),
        n1=op.read(-1, "u32"),
        as_shift=int(bool(op.has("shiftamt"))),
    )
    return op.write(value, "u32" if op.name in _COUNTS else "")


def _rounded(op: Operation, kind: str, template: str, sources: list[str], f: str = "") -> str:
    if not (mode := op.has(*_DIRECTED)):
        return template.format(*sources, f=f)
    value = template.format(*(f"HELD({source})" for source in sources), f=f)
    return f"ROUNDED({_DIRECTED[mode]}, {kind}, {value})"


def _product(op: Operation) -> str:
    if op.has("sat"):
        raise op.unsupported()
    sign, width, a, b = op.type[0].replace("b", "u"), op.bits, op.read(1), op.read(2)
    if op.name.endswith("24"):
        a, b = (f"({sign}64)extracted({x}, 0, 24, 32, {int(sign == 's')})" for x in (a, b))
        width = 16
    kind = f"{sign}{2 * width}" if op.has("wide") else op.type
    value = f"({sign}{max(64, 2 * width)}){a} * {b}"
    value = f"({value} >> {width})" if op.has("hi") else f"({value})"
    if op.has("cc") or op.name == "madc":
        return _carried(op, value, op.read(3))
    return op.write(f"{value} + {op.read(3, kind)}" if op.name.startswith("mad") else value, kind)


def _carried(op: Operation, a: str, b: str) -> str:
    sign, kind = "-" if op.name.startswith("sub") else "+", f"u{op.bits}"
    total = f"(u128)({kind}){a} {sign} ({kind}){b}" + f" {sign} carry" * op.name.endswith("c")
    kept = f"carry = total >> {op.bits} & 1;" * bool(op.has("cc"))
    return f"{{ u128 total = {total}; {op.write('total')} {kept} }}"


def _move(op: Operation) -> str:
    to, source = (members(operand) for operand in op.operands)
    given, width = op.bits // len(source), op.bits // len(to)
    parts = (
        f"(u64)(u{given}){op.raw(part, op.type)} << {i * given}" for i, part in enumerate(source)
    )
    writes = (op.write(f"all >> {i * width}", f"u{width}", part) for i, part in enumerate(to))
    return f"{{ u64 all = {' | '.join(parts)}; {''.join(writes)} }}"


def _convert(op: Operation) -> str:
    if len(op.types) != 2 or len(op.operands) != 2:
        raise op.unsupported()
    (to, source), whole = op.types, op.has(*_TO_WHOLE)
    value = op.read(1, source)
    value = f"{_TO_WHOLE[whole]}({value})" if whole else value
    if to[0] == "f":
        return op.write(_rounded(op, to, f"({to}){{0}}", [value]), to)
    width = bits(to) - (to[0] == "s")
    limits = f"-((s128){int(to[0] == 's')} << {width}), ((s128)1 << {width}) - 1"
    if source[0] == "f":
        nan = 1 << bits(to) - 1 if 64 in (bits(to), bits(source)) else 0
        return op.write(f"whole({value}, {limits}, {nan}ull)", to)
    return op.write(f"clamped({value}, {limits})" if op.has("sat") else value, to)


def _compare(op: Operation) -> str:
    a, b, relation = op.read(1), op.read(2), op.modifiers[0]
    unordered = f"__builtin_isunordered((f64){a}, (f64){b})" if op.is_float else "0"
    if relation in ("nan", "num"):
        test = "!" * (relation == "num") + unordered
    else:
        test = f"{a} {_RELATIONS[relation[:2]]} {b}"
        test = f"{unordered} || {test}" if relation[2:] else f"!{unordered} && {test}"
    other = f" {_LOGIC[logic]} {op.read(3, 'pred')}" if (logic := op.has(*_LOGIC)) else ""
    if op.name == "set":
        true = 1 if op.types[0][0] == "f" else -1
        return op.write(f"({test}){other} ? {true} : 0", op.types[0])
    both = op.write_pair("yes", "no", "pred")
    return f"{{ bool yes = ({test}){other}, no = (!({test})){other}; {both} }}"


def _select(op: Operation) -> str:
    a, b = (op.raw(operand, op.type) for operand in op.operands[1:3])
    return op.write(f"{op.read(3, 'pred')} ? {a} : {b}", f"u{op.bits}")


def _funnel(op: Operation) -> str:
    low, high, count = op.sources()
    count = f"({count} < 32 ? {count} : 32)" if op.has("clamp") else f"({count} & 31)"
    both = f"((u64){high} << 32 | {low})"
    return op.write(f"{both} << {count} >> 32" if op.has("l") else f"{both} >> {count}")


_SPECIAL: dict[str, Callable[[Operation], str]] = {
    "mov": _move,
    "cvta": _move,
    "cvt": _convert,
    "setp": _compare,
    "set": _compare,
    "selp": _select,
    "shf": _funnel,
    "testp": lambda op: op.write(_CLASSES[op.modifiers[0]].format(op.read(1)), "pred"),
}
