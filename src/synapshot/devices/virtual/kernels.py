"""A compiled kernel, loaded for the virtual GPU, and what its launches have cost."""

import collections
import ctypes
import io
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from synapshot.devices.virtual import building, card, faults
from synapshot.devices.virtual.ptx.parsing import Line, Module
from synapshot.devices.virtual.ptx.translating import translate

_REGISTER_COUNT, _SIZED = 0x2F, 4  # an attribute in a cubin's `.nv.info`, and a format
_WASTEFUL = 2  # times the sectors that would do


class _Native(ctypes.Structure):
    """The `Kernel` of `native/device.h`."""

    _fields_ = [
        ("entry", ctypes.c_void_p),
        ("variables", ctypes.c_void_p),
        ("variable_count", ctypes.c_uint32),
        ("traffic", ctypes.POINTER(ctypes.c_uint64)),
        ("registers", ctypes.c_uint32),
        ("most_threads", ctypes.c_uint32),
    ]


@dataclass(frozen=True)
class Scattered:
    """A line whose warps do not ask for neighbouring addresses."""

    place: str
    bytes: int  # that its threads ask for
    waste: float  # the bytes that a device moves, over the fewest that it could

    @property
    def wasted(self) -> float:
        return self.bytes * (self.waste - 1)


@dataclass(frozen=True)
class Usage:
    name: str
    launches: int
    global_bytes: int
    registers: int
    shared_bytes: int
    threads: int  # in a block of its commonest launch
    occupancy: float
    uncoalesced: list[Scattered]


class Kernel:
    def __init__(self, name: str, module: Module, entry: str, cubin: bytes, folder: Path) -> None:
        self.name, self.code = name, translate(module, entry)
        self.library = ctypes.CDLL(str(building.kernel_in(folder, self.code.source)))
        self.native = _Native.in_dll(self.library, "kernel")
        self.native.registers = self.registers = max(_register_counts(cubin), default=0)
        self.native.most_threads = self.code.most_threads or 32 * card.most_warps(self.registers)
        self.shared = sum(v.size for v in module.variables.values() if v.space == "shared")
        self.traffic = np.ctypeslib.as_array(self.native.traffic, (len(self.code.lines), 3))
        self.launches: collections.Counter[tuple[int, int]] = collections.Counter()

    def admit(self, grid: card.Shape, block: card.Shape, dynamic: int, together: bool) -> None:
        shared, bound = self.shared + dynamic, self.code.most_threads
        if why := card.refusal(grid, block, shared, self.registers, bound, together):
            raise faults.KernelFault(f"launch beyond a device's limits: `{self.name}` has {why}")
        self.launches[math.prod(block), shared] += 1

    def forget(self) -> None:
        self.launches.clear()
        self.traffic[:] = 0

    def usage(self, root: str) -> Usage:
        by_line: dict[Line | None, Any] = collections.defaultdict(lambda: np.zeros(2))
        for line, row in zip(self.code.lines, self.traffic, strict=True):
            by_line[line] += row[0], row[0] * (int(row[1]) / int(row[2]) if row[2] else 1)
        scattered = [
            Scattered(faults.place(line, root), int(asked), float(moved / asked))
            for line, (asked, moved) in by_line.items()
            if moved > _WASTEFUL * asked
        ]
        threads, shared = self.launches.most_common(1)[0][0]
        return Usage(
            self.name,
            self.launches.total(),
            int(self.traffic[:, 0].sum()),
            self.registers,
            shared,
            threads,
            card.occupancy(self.registers, threads, shared),
            sorted(scattered, key=lambda line: -line.wasted),
        )


def _register_counts(cubin: bytes) -> Iterator[int]:
    """As NVIDIA's own assembler allotted them, for each function."""
    from elftools.elf.elffile import ELFFile

    section = ELFFile(io.BytesIO(cubin)).get_section_by_name(".nv.info")
    data, at = section.data() if section else b"", 0
    while at + 4 <= len(data):
        layout, attribute, size = struct.unpack_from("<BBH", data, at)
        if (layout, attribute) == (_SIZED, _REGISTER_COUNT):
            yield struct.unpack_from("<II", data, at + 4)[1]
        at += 4 + size * (layout == _SIZED)
