"""A build of the user's kernels with a table from machine code to their lines.

Numba's own debug build stops inlining, and so is another program. This one adds only the table.
Numba's functions get no lines, so that those which are inlined count as the line that calls them.
"""

import functools
import os
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from llvmlite import ir
from llvmlite.binding import parse_assembly
from numba.core import cgutils, codegen, config, dispatcher, lowering
from numba.parfors import parfor_lowering

from synapshot.libraries.numba import lost_lines

PARALLEL = "gufunc"  # in the symbol of each function that threads share out
SCHEDULERS = ("omppool", "tbbpool", "workqueue")  # in the names of the libraries that do so
Inside = Callable[[str], AbstractContextManager[None]]
# LLVM's unwind tables go wrong while a call pushes its arguments, unless there is a frame pointer.
_ATTRIBUTES = re.compile(r"^(attributes #\d+ = \{.* uwtable\b.*) \}$", re.MULTILINE)
_objects: list[tuple[bytes, Callable[[str], int]]] = []
_places: list[tuple[str, int]] = []  # of the statements that are being compiled, innermost last


def objects() -> list[tuple[bytes, Callable[[str], int]]]:
    """Each object file that has been loaded, and what gives the address of a symbol in it."""
    return _objects


def thread_count() -> int:
    started = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False)
    return int(sys.modules["numba"].get_num_threads() if started else config.NUMBA_NUM_THREADS)


def install(owns: Callable[[str], bool], inside: Inside) -> None:
    """`inside` is entered with a kernel's name while it runs."""
    begin = lowering.Lower.pre_lower
    add, load = codegen.CPUCodeLibrary.add_ir_module, codegen.JITCodeLibrary._finalize_specific
    call, optimise = dispatcher.Dispatcher.__call__, codegen.CPUCodeLibrary._optimize_final_module

    def pre_lower(self: Any) -> None:
        begin(self)
        name, self.line_table = self.fndesc.qualname, None
        if PARALLEL in name and _places:  # its own file is a string that Numba has written
            self.line_table = _Table(self.builder.function, *_places[-1])
        elif owns(self.defn_loc.filename) and "__numba_" not in name:
            self.line_table = _Table(
                self.builder.function, self.defn_loc.filename, self.defn_loc.line
            )
        if self.line_table:
            self.builder.debug_metadata = self.line_table.location()
            self.line_table.name_values_in(self.builder.function)

    def lower_inst(self: Any, lower: Any, statement: Any) -> None:
        if not (table := getattr(self, "line_table", None)):
            return lower(self, statement)
        if owns(statement.loc.filename):
            table.place = statement.loc.filename, statement.loc.line
        self.builder.debug_metadata = table.location()
        _places.append(table.place)
        try:
            return lower(self, statement)
        finally:
            _places.pop()

    def add_ir_module(self: Any, module: Any) -> None:
        for function in (f for f in module.functions if not f.is_declaration):
            function.attributes.add("uwtable")  # so that a stack can be followed through it
            if PARALLEL in function.name and "dbg" not in function.metadata and _places:
                # A body that is inlined into this wrapper keeps its lines only if it has some.
                location = _Table(function, *_places[-1]).location()
                for instruction in (i for block in function.blocks for i in block.instructions):
                    instruction.set_metadata("dbg", location)
        add(self, module)

    def optimised(self: Any) -> None:
        _rewrite(self, lost_lines.from_names)  # before the vectoriser copies them
        optimise(self)
        # Two rewrites, since the guess reads lines by the numbers that parsing gives them.
        _rewrite(self, lost_lines.from_names)
        _rewrite(self, lambda source: _with_frame_pointers(lost_lines.from_first_uses(source)))

    def finalize(self: Any) -> None:
        if not self._object_caching_enabled:
            self.enable_object_caching()
        cached = self._compiled_object
        load(self)
        if data := cached or self._compiled_object:
            _objects.append((data, self._codegen._engine.get_function_address))

    def called(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        with inside(self.py_func.__code__.co_name):
            return call(self, *args, **kwargs)

    lowering.Lower.pre_lower = pre_lower
    for kind in (lowering.Lower, parfor_lowering.ParforLower):
        kind.lower_inst = functools.partialmethod(lower_inst, kind.lower_inst)
    codegen.CPUCodeLibrary.add_ir_module = add_ir_module
    codegen.CPUCodeLibrary._optimize_final_module = optimised
    codegen.JITCodeLibrary._finalize_specific = finalize
    dispatcher.Dispatcher.__call__ = called


def _rewrite(library: Any, change: Callable[[str], str]) -> None:
    """Change the text of a library's module, if it has lines."""
    source = str(library._final_module)
    if "DILocation" in source:
        name = library._final_module.name
        library._final_module = parse_assembly(change(source))
        library._final_module.name = name


def _with_frame_pointers(source: str) -> str:
    return _ATTRIBUTES.sub(r'\1 "frame-pointer"="all" }', source)


class _Table:
    def __init__(self, function: Any, file: str, line: int) -> None:
        self.module, self.place = function.module, (file, line)
        self.describe = function.module.add_debug_info
        source = self.source()
        unit = {"language": ir.DIToken("DW_LANG_Python"), "file": source, "isOptimized": True}
        unit["emissionKind"] = ir.DIToken("LineTablesOnly")
        program = {"name": "kernel", "file": source, "line": line, "isDefinition": True}
        program["unit"] = self.describe("DICompileUnit", unit, is_distinct=True)
        program["type"] = self.describe("DISubroutineType", {"types": self.module.add_metadata([])})
        self.scope = self.describe("DISubprogram", program, is_distinct=True)
        function.set_metadata("dbg", self.scope)
        cgutils.get_or_insert_named_metadata(self.module, "llvm.dbg.cu").add(program["unit"])
        flags = cgutils.get_or_insert_named_metadata(self.module, "llvm.module.flags")
        for name, version in (("Dwarf Version", 4), ("Debug Info Version", 3)):
            flag = self.module.add_metadata([ir.IntType(32)(2), name, ir.IntType(32)(version)])
            if flag not in flags.operands:
                flags.add(flag)

    def name_values_in(self, function: Any) -> None:
        """From now on, a value that Numba leaves unnamed is named after the current line."""
        register = function.scope.register

        def register_by_line(name: str, deduplicate: bool = False) -> Any:
            return register(name or lost_lines.value_name(*self.place), deduplicate)

        function.scope.register = register_by_line

    def source(self) -> Any:
        return self.describe(
            "DIFile", {"filename": os.path.abspath(self.place[0]), "directory": ""}
        )

    def location(self) -> Any:
        block = {"scope": self.scope, "file": self.source(), "discriminator": 0}
        scope = self.describe("DILexicalBlockFile", block)
        return self.describe("DILocation", {"line": self.place[1], "column": 0, "scope": scope})
