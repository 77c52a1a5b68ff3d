"""What is at an address of a loaded object file: a line of source, and a loop of instructions."""

import bisect
import contextlib
import functools
import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import capstone
from elftools.elf.elffile import ELFFile

Place = tuple[str, int]
_SUMS = r"add|sub|mul|div|sqrt|min|max|cmp\w*|fn?m(add|sub)\d*|round|rndscale"
_PACKED = re.compile(
    rf"v?({_SUMS}|blendv|gather\w)p[sd] |v?p(add|sub|mul|madd|cmp|min|max|s[lr][la]|opcnt|sad)"
    r"|(?!\w*(xor|broadcast))\w+ .*[yz]mm|\w+ v\d+\.(2d|4s|8h|16b)"
)
_SCALAR = re.compile(rf"v?({_SUMS}|u?comi)s[sd] |f(n?m?(add|sub)|mul|div|sqrt|cmp) [sd]\d")
_BRANCH = re.compile(r"(j\w+|b|b\.\w+|[ct]bn?z) (.*[ #])?(0x[0-9a-f]+|\d)$")
_PROCESSORS = {
    "EM_X86_64": (capstone.CS_ARCH_X86, capstone.CS_MODE_64),
    "EM_AARCH64": (getattr(capstone, "CS_ARCH_ARM64", 1), capstone.CS_MODE_ARM),
}


@dataclass(frozen=True)
class Spot:
    place: Place
    symbol: str
    loop: Place  # of the branch that closes the innermost loop around it, or else its own
    vectorised: bool  # whether that loop works on several numbers in each instruction


class Loaded:
    def __init__(self, data: bytes, address_of: Callable[[str], int], earlier: set[str]) -> None:
        """`earlier` holds the symbols of the files that were loaded before this one."""
        # pyelftools would read this section with the lines, and cannot relocate it.
        self.file = ELFFile(io.BytesIO(data.replace(b".eh_frame\0", b".no_frame\0")))
        table: Any = self.file.get_section_by_name(".symtab")
        symbols = table.iter_symbols()
        own = [s for s in symbols if s["st_info"]["type"] == "STT_FUNC" and s["st_size"]]
        self.start = self.end = 0
        # A weak symbol's address is that of its first copy, which may be in any file.
        unique = [s for s in own if s["st_info"]["bind"] == "STB_GLOBAL"]
        unique += [s for s in own if s.name.startswith("__gufunc__") and s.name not in earlier]
        earlier.update(symbol.name for symbol in own)
        if anchor := next(iter(unique), None):
            self.code = self.file.get_section(anchor["st_shndx"]).data()
            self.start = address_of(anchor.name) - anchor["st_value"]
            self.end = self.start + len(self.code)
            own = [symbol for symbol in own if symbol["st_shndx"] == anchor["st_shndx"]]
        self.functions = sorted((s["st_value"], s["st_size"], s.name) for s in own)
        self.instructions = functools.cache(self._instructions)

    def spot(self, address: int) -> Spot | None:
        """None if it has no line of the user's."""
        offset = address - self.start
        start, size, symbol = self.function_at(offset)
        if (place := self.place(offset, start)) is None:
            return None
        texts, loops = self.instructions(start, size)
        offset, _ = texts[bisect.bisect(texts, (offset + 1,)) - 1]  # where its instruction begins
        around = [loop for loop in loops if loop[0] <= offset <= loop[1]]
        first, last = min(around, key=lambda loop: loop[1] - loop[0], default=(start, start + size))
        inner = [(a, b) for a, b in loops if first <= a and b < last and not a <= offset <= b]
        own = texts[bisect.bisect(texts, (first,)) : bisect.bisect(texts, (last + 1,))]
        body = [text for at, text in own if not any(a <= at <= b for a, b in inner)]
        packed, scalar = (sum(bool(k.match(text)) for text in body) for k in (_PACKED, _SCALAR))
        return Spot(
            place, symbol, (self.place(last, start) if around else None) or place, packed > scalar
        )

    def function_at(self, offset: int) -> tuple[int, int, str]:
        return self.functions[bisect.bisect(self.functions, (offset + 1,)) - 1]

    def begins_loop(self, address: int) -> bool:
        offset = address - self.start
        start, size, _ = self.function_at(offset)
        _, loops = self.instructions(start, size)
        return any(first == offset for first, _ in loops)

    def place(self, offset: int, start: int) -> Place | None:
        """Code that several lines share has none, and counts as the line before it."""
        offsets, places = self.lines
        index = bisect.bisect(offsets, offset) - 1
        return places[index] if index >= 0 and offsets[index] >= start else None

    @functools.cached_property
    def lines(self) -> tuple[list[int], list[Place]]:
        dwarf: Any = self.file.get_dwarf_info()
        found = {}
        for unit in dwarf.iter_CUs():
            program = dwarf.line_program_for_CU(unit)
            folders = [b"", *program["include_directory"]]
            files = [os.path.join(folders[f.dir_index], f.name) for f in program["file_entry"]]
            for state in (entry.state for entry in program.get_entries()):
                if state and state.line and not state.end_sequence:
                    found[state.address] = os.fsdecode(files[state.file - 1]), state.line
        return (offsets := sorted(found)), [found[offset] for offset in offsets]

    def _instructions(
        self, start: int, size: int
    ) -> tuple[list[tuple[int, str]], list[tuple[int, int]]]:
        """A function's instructions, and the first and last of each of its loops."""
        reader = capstone.Cs(*_PROCESSORS[self.file["e_machine"]])
        reader.skipdata = True
        found = reader.disasm_lite(self.code[start : start + size], start)
        texts = [(at, f"{name} {operands}") for at, _, name, operands in found]
        jumps = ((_BRANCH.match(text), at) for at, text in texts)
        spans = ((int(jump[3], 0), at) for jump, at in jumps if jump)
        return texts, [(to, at) for to, at in spans if start <= to <= at]


class Memory:
    def __init__(self, objects: list[tuple[bytes, Callable[[str], int]]]) -> None:
        symbols: set[str] = set()
        self.loaded = [Loaded(*one, symbols) for one in objects if b".debug_line" in one[0]]
        self.mapped: list[tuple[int, int, str]] = []
        with open("/proc/self/maps", errors="replace") as maps:
            for words in map(str.split, maps):
                with contextlib.suppress(IndexError):
                    first, last = (int(edge, 16) for edge in words[0].split("-"))
                    self.mapped.append((first, last, os.path.basename(words[5:][-1])))
        self.spot, self.library = functools.cache(self._spot), functools.cache(self._library)
        self.begins_loop = functools.cache(self._begins_loop)

    def spots(self, stack: list[int]) -> list[Spot | None]:
        """Where each frame of an interrupted stack spent its time, innermost first.

        An address follows the instruction that was slow. But what lies before the head of a loop
        is not part of the loop, so a thread that is interrupted there counts where it is.
        """
        slow = [address - 1 for address in stack]
        if stack and self.begins_loop(stack[0]):
            slow[0] = stack[0]
        return [self.spot(address) for address in slow]

    def _holder(self, address: int) -> Loaded | None:
        return next((one for one in self.loaded if one.start <= address < one.end), None)

    def _begins_loop(self, address: int) -> bool:
        loaded = self._holder(address)
        return loaded is not None and loaded.begins_loop(address)

    def _spot(self, address: int) -> Spot | None:
        loaded = self._holder(address)
        return loaded.spot(address) if loaded else None

    def _library(self, address: int) -> str:
        name = next((name for first, last, name in self.mapped if first <= address < last), "")
        return re.split(r"[-.]", name)[0]
