"""Compiling the routines once, keeping their machine code beside Numba's, and loading it."""

import contextlib
import ctypes
import functools
import importlib
import os
import zlib
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
from llvmlite import ir

from ..native import translating
from ..native.language import PREFIX, ROUTINES

_FOLDER = Path(__file__).parent
folder = _FOLDER / "__pycache__"  # for the machine code, unless Numba has been given one
_FAST_CALL = 0x80
_CHECKSUM = 4  # bytes at the end of the file, so that a damaged one is made again
_alive: list[Any] = []
# Symbols outlive a module. So when the runtime is imported again, these say whose they are.
_THIS_IMPORT, _LATEST = int.from_bytes(os.urandom(6)) | 1, f"{PREFIX}latest"
llvm.add_symbol(_LATEST, _THIS_IMPORT)


class _Method(ctypes.Structure):
    """Python's `PyMethodDef`."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


@functools.cache
def version() -> str:
    """It changes with anything that is built into machine code."""
    from . import capi, elements, numbers, reductions, streams

    probed = (
        *(__name__, llvmlite.__version__, tuple.__basicsize__, capi.MONOTONIC),
        *(streams.SPARE_NORMAL, streams.TWISTER, reductions.AT_ONCE),
        *(elements.EXTREME_TIE, elements.CLIP_TIE),
        *(numbers.COMPENSATES, numbers.COMPENSATES_INTEGERS),
    )
    sources = [path.read_bytes() for path in sorted(_FOLDER.parent.rglob("*.py"))]
    return f"{zlib.crc32(b''.join([repr(probed).encode(), *sources])):08x}"


@functools.cache
def routines() -> dict[Any, int]:
    """Their addresses. From now on, kernels find them by name."""
    for path in sorted(_FOLDER.glob("[!_]*.py")):
        importlib.import_module(f".{path.stem}", __package__)
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    processor = {"cpu": llvm.get_host_cpu_name(), "features": _features()}
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(**processor, opt=2, codemodel="jitdefault", jit=True)
    name = f"core-{version()}-{zlib.crc32(repr(processor).encode()):08x}.o"
    path = Path(numba.config.CACHE_DIR or folder, name)
    code = _read(path) or _written(path, _compiled(machine))
    _alive.append(engine := llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    found = {one: engine.get_function_address(translating.symbol(one)) for one in ROUTINES}
    for routine, address in found.items():
        llvm.add_symbol(translating.symbol(routine), address)
    return found


def is_latest() -> bool:
    """Whether a kernel that is loaded now finds the routines of this import."""
    return llvm.address_of_symbol(_LATEST) == _THIS_IMPORT


def own_name(name: str) -> str:
    """Numba would hand back the code that has the name, which may call an earlier import."""
    while llvm.address_of_symbol(PREFIX + name) not in (None, _THIS_IMPORT):
        name += "_"
    llvm.add_symbol(PREFIX + name, _THIS_IMPORT)
    return name


def _features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system
        return ""


def _compiled(machine: Any) -> bytes:
    source = ir.Module()
    source.triple, source.data_layout = machine.triple, str(machine.target_data)
    for routine in ROUTINES:
        translating.define(source, routine)
    module = llvm.parse_assembly(str(source))
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization, options.loop_unrolling = True, False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECKSUM)


def _read(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError:
        return b""
    code = data[:-_CHECKSUM]
    return code if _checksum(code) == data[-_CHECKSUM:] else b""


def _written(path: Path, code: bytes) -> bytes:
    """A full disk, or a folder that is read-only, only costs time."""
    partial = path.with_suffix(f".{os.urandom(6).hex()}")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(code + _checksum(code))
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return code


def definition_of(routine: Any) -> Any:
    _alive.append(method := _Method(routine.__name__.encode(), routines()[routine], _FAST_CALL))
    return method


def as_builtin(routine: Any) -> Any:
    """A function that Python calls as quickly as one of its own."""
    method = definition_of(routine)
    kind = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
    return kind(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(method), None, None)
