"""What is wrong with a kernel, in words."""

import ctypes
import enum
import linecache
import os
from collections.abc import Sequence

from synapshot.devices.virtual.card import Shape
from synapshot.devices.virtual.ptx.parsing import Line


class KernelFault(RuntimeError):
    """On a device, this kernel would fail, or its result would be left to chance."""


class Problem(enum.IntEnum):
    """As in `native/internal.h`."""

    NONE, RACE, OUTSIDE, UNWRITTEN, MISALIGNED, BARRIER, WARP, TRAP = range(8)
    NOWHERE, FOREIGN, NO_MEMORY = range(8, 11)


_FIELDS = "problem site block thread other_site other_block other_thread writes other_writes"


class Fault(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in f"{_FIELDS} space offset size count".split()]


def place(line: Line | None, root: str) -> str:
    if line is None:
        return "an unknown line"
    path = os.path.relpath(line[0], root) if line[0].startswith(root + os.sep) else line[0]
    return f"{path}:{line[1]}: {linecache.getline(*line).strip()}"


def described(
    fault: Fault, kernel: str, lines: Sequence[Line | None], grid: Shape, block: Shape, root: str
) -> str:
    def at(site: int) -> str:
        return f"at {place(lines[site], root)}"

    def who(thread: int, number: int) -> str:
        return f"thread {_index(thread, block)} of block {_index(number, grid)}"

    one, other = who(fault.thread, fault.block), who(fault.other_thread, fault.other_block)
    does, memory = "writes" if fault.writes else "reads", ("global", "shared", "local")[fault.space]
    element = f"element {fault.offset // (fault.count or 1):,} of an array in {memory} memory"
    problem, more = Problem(fault.problem), ""
    match problem:
        case Problem.RACE:
            title, story = "data race", f"{one} {does} {element}"
            more = f"\nand nothing orders that after {other}, which "
            more += f"{'writes' if fault.other_writes else 'reads'} it\n{at(fault.other_site)}"
        case Problem.OUTSIDE:
            title = "access out of bounds"
            story = f"{one} {does} {element}, which holds {fault.size // fault.count:,}"
        case Problem.UNWRITTEN:
            title, story = "read of memory that was never written", f"{one} reads {element}"
        case Problem.MISALIGNED:
            title = "misaligned access"
            story = f"{one} {does} {fault.count} bytes at byte {fault.offset:,} of an array"
        case Problem.WARP if fault.count < 0:
            title, story = (
                "wrong mask",
                f"{one} is not in the mask that it gives, or its lanes part",
            )
        case Problem.BARRIER | Problem.WARP:
            what = "barrier" if problem is Problem.BARRIER else "warp operation"
            title = f"{what} that not all threads reach"
            story = f"{fault.count:,} of {fault.size:,} threads wait"
            elsewhere = f"waits\n{at(fault.other_site)}"
            more = f"\nbut {other} {'has ended' if fault.other_site < 0 else elsewhere}"
        case Problem.NOWHERE:
            title = "access out of bounds"
            story = f"{one} {does} memory that is not the device's, or has been freed"
        case Problem.FOREIGN:
            title, story = "access to another device", f"{one} {does} its memory"
        case Problem.TRAP:
            title, story = "trap", f"{one} stops the launch"
        case _:
            raise MemoryError(f"the virtual GPU has no room to check kernel `{kernel}`")
    return f"{title} in kernel `{kernel}`: {story}\n{at(fault.site)}{more}"


def _index(number: int, shape: Shape) -> str:
    x, y, z = number % shape[0], number // shape[0] % shape[1], number // shape[0] // shape[1]
    return str((x, y, z) if shape[2] > 1 else (x, y) if shape[1] > 1 else x)
