"""The instructions that reach memory or other threads. The driver checks them."""

from collections.abc import Callable

from synapshot.devices.virtual.ptx.operands import Operation, c_type, identifier, members

_UPDATES = {
    "add": "old + {0}",
    "and": "old & {0}",
    "or": "old | {0}",
    "xor": "old ^ {0}",
    "min": "old < {0} ? old : {0}",
    "max": "old > {0} ? old : {0}",
    "inc": "old >= {0} ? 0 : old + 1",
    "dec": "!old || old > {0} ? {0} : old - 1",
    "exch": "{0}",
    "cas": "old == {0} ? {1} : old",
}
_VOTES = {
    "ballot": "lanes",
    "any": "lanes != 0",
    "all": "lanes == present",
    "uni": "!lanes || lanes == present",
}
_THREADS = "vg_here->ntid[0] * vg_here->ntid[1] * vg_here->ntid[2]"


def _transfer(op: Operation) -> str:
    """A vector is moved one element at a time."""
    stores, size, unsigned = op.name == "st", op.bits // 8, f"u{op.bits}"
    place, values = op.operands[:2] if stores else op.operands[1::-1]
    base, _, offset = place[1:-1].partition("+")
    start = f"{identifier(base)} + {offset or 0}" if op.has("param") else op.raw(place[1:-1])
    kind, steps = unsigned if op.is_float else op.type, []
    for index, value in enumerate(members(values)):
        where = f"at + {index * size}, {size}, {op.site}, {op.turn}"
        direct = ""
        if op.has("param"):
            direct = f"*({unsigned} *)(at + {index * size})"
        elif op.has("volatile", "relaxed", "acquire", "release"):
            direct = f"*({unsigned} *)vg_atomic({where}, {int(stores)})"
        if stores:
            raw = op.raw(value, op.type)
            steps.append(f"{direct} = {raw};" if direct else f"vg_store({where}, {raw});")
        else:
            steps.append(op.write(direct or f"vg_load({where})", kind, value))
    return f"{{ {'u8 *' if op.has('param') else 'u64 '}at = {start}; {' '.join(steps)} }}"


def _atomic(op: Operation) -> str:
    first, kind = int(op.name == "atom"), c_type(op.type)
    if not (update := op.has(*_UPDATES)) or op.has("v2", "v4"):
        raise op.unsupported()
    value = _UPDATES[update].format(*map(op.read, range(first + 1, len(op.operands))))
    where = f"{op.raw(op.operands[first][1:-1])}, {op.bits // 8}, {op.site}, {op.turn}"
    result = op.write("old") if first else ""
    return f"{{ {kind} *at = vg_atomic({where}, 1), old = *at; *at = {value}; {result} }}"


def _barrier(op: Operation) -> str:
    if op.has("warp"):
        return f"vg_exchange({op.read(0)}, 0, {op.site}, 1);"
    if op.has("sync") and len(op.operands) == 1:
        return f"vg_barrier(0, {op.site});"
    if not op.has("red") or len(op.operands) != 3:  # one for only some of the threads
        raise op.unsupported()
    test = {"popc": "", "or": " != 0", "and": f" == {_THREADS}"}[op.has("popc", "or", "and")]
    return op.write(f"vg_barrier({op.read(2, 'pred')}, {op.site}){test}")


def _shuffle(op: Operation) -> str:
    arguments = f"SHUFFLE_{op.has('up', 'down', 'bfly', 'idx')}, {', '.join(op.sources())}"
    both = op.write_pair(f"shuffled({arguments}, {op.site}, &inside)", "inside", "u32")
    return f"{{ bool inside; {both} }}"


def _poll(op: Operation) -> str:
    is_vote = op.name == "vote"
    value = op.read(1, "pred" if is_vote else "")
    arguments = f"{value}, {1 if is_vote else value}, {op.read(2, 'u32')}, {op.site}, &present"
    if is_vote:
        result = op.write(_VOTES[op.has(*_VOTES)])
    else:
        lanes = "lanes" if op.has("any") else "lanes == present ? lanes : 0"
        result = op.write_pair(lanes, "lanes == present", "u32")
    return f"{{ u32 present, lanes = matching({arguments}); {result} }}"


def _is_in_space(op: Operation) -> str:
    if not (space := op.has("global", "shared", "local")):
        raise op.unsupported()
    return op.write(f"vg_space({op.read(1, 'u64')}) == {space.upper()}", "pred")


INSTRUCTIONS: dict[str, Callable[[Operation], str]] = {
    **dict.fromkeys(("ld", "ldu", "st"), _transfer),
    **dict.fromkeys(("atom", "red"), _atomic),
    **dict.fromkeys(("bar", "barrier"), _barrier),
    **dict.fromkeys(("vote", "match"), _poll),
    **dict.fromkeys(("membar", "fence"), lambda op: "vg_fence();"),
    "shfl": _shuffle,
    "isspacep": _is_in_space,
    "activemask": lambda op: op.write(f"vg_active({op.site})"),
    "nanosleep": lambda op: "vg_yield();",
    "prefetch": lambda op: ";",
    "trap": lambda op: f"vg_trap({op.site});",
    "exit": lambda op: "vg_exit();",
    "ret": lambda op: "return;",
}
