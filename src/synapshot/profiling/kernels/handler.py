"""A signal handler in machine code, which stores the stack of the thread that it interrupts."""

import ctypes
import signal
from typing import Any

import numpy as np

CAPACITY, _DEPTH = 100_000, 30
_SOURCE = """
define void @handle(i32 %signal) uwtable {{
  %kernel = load volatile i64, ptr inttoptr (i64 {kernel} to ptr)
  %idle = icmp eq i64 %kernel, 0
  br i1 %idle, label %done, label %claim
claim:
  %slot = atomicrmw add ptr inttoptr (i64 {count} to ptr), i64 1 monotonic
  %full = icmp uge i64 %slot, {capacity}
  br i1 %full, label %done, label %store
store:
  %row = getelementptr [{width} x i64], ptr inttoptr (i64 {rows} to ptr), i64 %slot
  store i64 %kernel, ptr %row
  %thread = call i64 inttoptr (i64 {pthread_self} to ptr)()
  %second = getelementptr i64, ptr %row, i64 1
  store i64 %thread, ptr %second
  %stack = getelementptr i64, ptr %row, i64 2
  %depth = call i32 inttoptr (i64 {backtrace} to ptr)(ptr %stack, i32 {depth})
  br label %done
done:
  ret void
}}
"""


class Handler:
    """It does nothing while `kernel` is 0, since following a stack is not safe in a compiler."""

    def __init__(self) -> None:
        import llvmlite.binding as llvm

        self.libc = libc = ctypes.CDLL(None)
        self.kernel, self.count = ctypes.c_int64(), ctypes.c_int64()
        self.rows = np.zeros((CAPACITY, 2 + _DEPTH), np.uint64)
        source = _SOURCE.format(
            kernel=ctypes.addressof(self.kernel),
            count=ctypes.addressof(self.count),
            rows=self.rows.ctypes.data,
            capacity=CAPACITY,
            width=2 + _DEPTH,
            depth=_DEPTH,
            pthread_self=ctypes.cast(libc.pthread_self, ctypes.c_void_p).value,
            backtrace=ctypes.cast(libc.backtrace, ctypes.c_void_p).value,
        )
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
        self.engine.finalize_object()
        self.warm()
        libc.signal(signal.SIGPROF, ctypes.c_void_p(self.engine.get_function_address("handle")))

    def warm(self) -> None:
        """The first look at newly loaded code allocates memory, which a handler must not do."""
        self.libc.backtrace((ctypes.c_void_p * 4)(), 4)

    def stop(self) -> list[tuple[int, int, list[int]]]:
        """Each sample's kernel, thread and addresses, innermost first."""
        self.kernel.value = 0
        self.libc.signal(signal.SIGPROF, ctypes.c_void_p(int(signal.SIG_IGN)))
        rows: Any = self.rows[: self.count.value].tolist()
        return [(kernel, thread, [a for a in stack if a]) for kernel, thread, *stack in rows]
