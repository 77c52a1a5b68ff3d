"""Giving back its line to an instruction that the optimiser has moved.

LLVM drops the line of an instruction that it moves, so that a debugger does not jump about. It
keeps the name, so each value is named after its file and its line.
"""

import os
import re
import zlib

_VALUE = re.compile(r'%(?:"[^"]*"|[-\w.$]+)')
_LOCATION = re.compile(r", !dbg (!\d+)")
_LINE_ZERO = re.compile(r"^(!\d+) = (?:distinct )?!DILocation\(line: 0\b", re.MULTILINE)
_FUNCTION_SCOPE = re.compile(r" !dbg (!\d+) ")
_NAMED = re.compile(r"  %file(\d+)_line(\d+)_")
_files: dict[int, str] = {}  # by checksum, since a name may come from an earlier run's cache


def value_name(file: str, line: int) -> str:
    """It ends with a mark, because LLVM adds digits to tell two values apart."""
    path = os.path.abspath(file)
    checksum = zlib.crc32(os.fsencode(path))
    _files[checksum] = path
    return f"file{checksum}_line{line}_"


def from_names(source: str) -> str:
    """The module, in which each value that has lost its line has the one in its name."""
    line_zero = set(_LINE_ZERO.findall(source))
    texts = source.split("\n")
    scope = None
    for index, text in enumerate(texts):
        if text.startswith("define"):
            scope = _FUNCTION_SCOPE.search(text)
        named = _NAMED.match(text)
        if scope and named and int(named[1]) in _files and not _location(text, line_zero):
            location = _new_location(_files[int(named[1])], int(named[2]), scope[1])
            texts[index] = _placed(text, location)
    return "\n".join(texts)


def from_first_uses(source: str) -> str:
    """A guess, for values that LLVM or Numba named: each gets the line of its first use."""
    line_zero = set(_LINE_ZERO.findall(source))
    texts = source.split("\n")
    first_use: dict[str, str] = {}
    for index, text in reversed(list(enumerate(texts))):
        if text.startswith("define"):
            first_use.clear()
        if not text.startswith("  "):
            continue
        values = _VALUE.findall(text)
        location = _location(text, line_zero)
        if not location and text.startswith("  %") and values[0] in first_use:
            location = first_use[values[0]]
            texts[index] = _placed(text, location)
        if location:
            first_use.update(dict.fromkeys(values, location))
    return "\n".join(texts)


def _location(instruction: str, line_zero: set[str]) -> str | None:
    found = _LOCATION.search(instruction)
    return found[1] if found and found[1] not in line_zero else None


def _new_location(file: str, line: int, scope: str) -> str:
    escaped = "".join(f"\\{byte:02X}" for byte in os.fsencode(file))
    source = f'!DIFile(filename: "{escaped}", directory: "")'
    block = f"!DILexicalBlockFile(scope: {scope}, file: {source}, discriminator: 0)"
    return f"!DILocation(line: {line}, scope: {block})"


def _placed(instruction: str, location: str) -> str:
    if "= invoke" in instruction or "= landingpad" in instruction:
        return instruction  # it goes on in the next line of text
    return f"{_LOCATION.sub('', instruction)}, !dbg {location}"
