"""The virtual GPU of this process, and the few places at which it joins numba-cuda.

All else there runs as it would with a card: typing, compiling, linking, and the driver's calls.
"""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from synapshot.devices.driver import VIRTUAL, VIRTUAL_COUNT
from synapshot.devices.virtual import building, card
from synapshot.devices.virtual.faults import Fault, KernelFault, described
from synapshot.devices.virtual.kernels import Kernel, Usage
from synapshot.devices.virtual.ptx.parsing import parse
from synapshot.errors import Unsupported

_ResidentBlocks = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_int)


class Device:
    def __init__(self, folder: Path) -> None:
        self.folder, self.root = folder, os.environ.get("SYNAPSHOT_ROOT", "")
        self.driver = ctypes.CDLL(building.DRIVER)
        self.kernels: dict[int, Kernel] = {}  # by their handles
        self.lock = threading.RLock()
        self.problem: Exception | None = None  # kept, since a port may swallow it
        self.resident_blocks = _ResidentBlocks(card.resident_blocks)

    def attach(self) -> None:
        from cuda.bindings.driver import CUdevice_attribute

        attributes = (ctypes.c_int * 256).in_dll(self.driver, "vg_attributes")
        for name, value in card.ATTRIBUTES.items():
            attributes[int(getattr(CUdevice_attribute, f"CU_DEVICE_ATTRIBUTE_{name}"))] = value
        count = os.environ.get(VIRTUAL_COUNT, "")
        self.set(ctypes.c_int, "devices", int(count) if count.isdigit() else 1)
        self.set(ctypes.c_uint64, "memory", card.MEMORY)
        self.set(ctypes.c_char * 64, "name", card.NAME.encode())
        callback = ctypes.cast(self.resident_blocks, ctypes.c_void_p)
        self.set(ctypes.c_void_p, "resident_blocks", callback.value)
        dispatcher = sys.modules["numba.cuda.dispatcher"]
        dispatcher.config.CUDA_LOW_OCCUPANCY_WARNINGS = False  # snapshots are small on purpose
        _wrap(dispatcher.CUDADispatcher, "__init__", _with_lines)
        _wrap(sys.modules["numba.cuda.codegen"].CUDACodeLibrary, "get_cufunc", self.load)
        _wrap(dispatcher._Kernel, "launch", self.admit)
        _wrap(dispatcher, "launch", self.launch)

    def set(self, kind: Any, name: str, value: object) -> None:
        kind.in_dll(self.driver, f"vg_{name}").value = value

    @contextlib.contextmanager
    def noting(self) -> Iterator[None]:
        try:
            with self.lock:
                yield
        except (KernelFault, Unsupported) as error:
            self.problem = self.problem or error
            raise

    def load(self, original: Callable[..., Any], library: Any) -> Any:
        if not hasattr(library, "virtual"):
            with self.noting():
                library.virtual = self.translated(library)
        with self.lock:
            self.set(ctypes.c_void_p, "next", ctypes.addressof(library.virtual.native))
            return original(library)

    def translated(self, library: Any) -> Kernel:
        texts, name = library.get_asm_strs(), library.name.rpartition(".")[2]
        if library._linking_files:  # of CUDA C, which cannot be optimised with our line numbers
            library._lto, cc = False, library._ensure_cc(None)
            linker = sys.modules["numba.cuda.cudadrv.driver"]._Linker(cc=cc, lto=False)
            library._link_all(linker, cc)
            codes = (part.code for part in linker._object_codes if part.code_type == "ptx")
            texts = [code.decode().rstrip("\0") for code in codes]
        cubin = library.get_cubin().code
        own = os.path.dirname(sys.modules["numba.cuda"].__file__ or "")
        try:
            module = parse(texts, lambda path: path.endswith(".py") and not path.startswith(own))
            kernel = Kernel(name, module, library._entry_name, cubin, self.folder)
        except (Unsupported, LookupError, ValueError) as error:
            need = error if isinstance(error, Unsupported) else f"what cannot be read ({error!r})"
            problem = f"kernel `{name}` uses {need}, which the virtual GPU lacks"
            raise Unsupported(f"{problem}\nNUMBA_ENABLE_CUDASIM=1 chooses the simulator") from None
        return self.kernels.setdefault(ctypes.addressof(kernel.native), kernel)

    def admit(
        self,
        original: Callable[..., None],
        compiled: Any,
        args: Any,
        griddim: card.Shape,
        blockdim: card.Shape,
        stream: Any = 0,
        sharedmem: int = 0,
    ) -> None:
        compiled.library.get_cufunc()
        with self.noting():
            compiled.library.virtual.admit(griddim, blockdim, sharedmem, compiled.cooperative)
        original(compiled, args, griddim, blockdim, stream, sharedmem)

    def launch(
        self, original: Callable[..., None], stream: Any, shape: Any, function: Any, *args: Any
    ) -> None:
        with self.noting():
            (fault := Fault.in_dll(self.driver, "vg_fault")).problem = 0
            try:
                return original(stream, shape, function, *args)
            except Exception:
                if not fault.problem:
                    raise
            kernel = self.kernels[int(function.handle)]
            lines = kernel.code.lines
            text = described(fault, kernel.name, lines, shape.grid, shape.block, self.root)
            raise KernelFault(text)

    def forget(self) -> None:
        self.problem = None
        for kernel in self.kernels.values():
            kernel.forget()

    def used(self) -> list[Kernel]:
        return [kernel for kernel in self.kernels.values() if kernel.launches]

    def usage(self) -> list[Usage]:
        return sorted((k.usage(self.root) for k in self.used()), key=lambda u: -u.global_bytes)

    @contextlib.contextmanager
    def ordered(self, backwards: bool) -> Iterator[None]:
        self.set(ctypes.c_int, "backwards", backwards)
        try:
            yield
        finally:
            self.set(ctypes.c_int, "backwards", False)


@functools.cache
def attached() -> Device:
    """Once numba.cuda has been imported."""
    device = Device(Path(os.environ[VIRTUAL]))
    device.attach()
    return device


def _with_lines(original: Callable[..., None], dispatcher: Any, *args: Any, **kwargs: Any) -> None:
    """Line numbers do not change the code that is compiled."""
    original(dispatcher, *args, **kwargs)
    if not dispatcher.targetoptions.get("debug"):
        dispatcher.targetoptions["lineinfo"] = True


def _wrap(owner: object, name: str, wrapper: Callable[..., Any]) -> None:
    original = getattr(owner, name)

    @functools.wraps(original)
    def wrapped(*args: Any, **kwargs: Any) -> Any:
        return wrapper(original, *args, **kwargs)

    setattr(owner, name, wrapped)
