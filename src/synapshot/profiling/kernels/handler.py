"""A signal handler in machine code, which stores the stack of the thread that it interrupts.

The ticker takes a core to send its signals. Meanwhile the thread that it displaced stands still,
and the others run on to the end of a short parallel loop. So its signal only sets a timer for the
thread, and the stack is stored when that fires.
"""

import ctypes
import platform
import signal
import struct
from typing import Any

import numpy as np

CAPACITY, _DEPTH = 100_000, 30
_DELAY = 400_000  # nanoseconds, by when the ticker sleeps again
_CALLS = {"x86_64": (186, 222, 223, 226), "aarch64": (178, 107, 110, 111)}
_SA_SIGINFO, _SA_RESTART = 4, 0x10000000
_SOURCE = """
@once = private constant [4 x i64] [i64 0, i64 0, i64 0, i64 {delay}]
define void @handle(i32 %signal, ptr %info) uwtable {{
  %event = alloca [16 x i32], align 8
  %made = alloca i32
  %kernel = load volatile i64, ptr inttoptr (i64 {kernel} to ptr)
  %idle = icmp eq i64 %kernel, 0
  %si_code = getelementptr i32, ptr %info, i64 2
  %code = load i32, ptr %si_code
  %timed = icmp eq i32 %code, -2  ; SI_TIMER
  br i1 %timed, label %fired, label %ticked
fired:
  %si_timerid = getelementptr i32, ptr %info, i64 4
  %spent = load i32, ptr %si_timerid
  call i64 (i64, ...) {syscall}(i64 {timer_delete}, i32 %spent)
  br i1 %idle, label %done, label %claim
ticked:
  br i1 %idle, label %done, label %create
create:
  store [16 x i32] zeroinitializer, ptr %event
  %sigev_signo = getelementptr i32, ptr %event, i64 2
  store i32 %signal, ptr %sigev_signo
  %sigev_notify = getelementptr i32, ptr %event, i64 3
  store i32 4, ptr %sigev_notify  ; SIGEV_THREAD_ID
  %id = call i64 (i64, ...) {syscall}(i64 {gettid})
  %short = trunc i64 %id to i32
  %sigev_tid = getelementptr i32, ptr %event, i64 4
  store i32 %short, ptr %sigev_tid
  %status = call i64 (i64, ...) {syscall}(i64 {timer_create}, i64 1, ptr %event, ptr %made)
  %refused = icmp ne i64 %status, 0
  br i1 %refused, label %claim, label %set
set:
  %timer = load i32, ptr %made
  call i64 (i64, ...) {syscall}(i64 {timer_settime}, i32 %timer, i64 0, ptr @once, ptr null)
  br label %done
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
        calls = "gettid", "timer_create", "timer_settime", "timer_delete"
        source = _SOURCE.format(
            **dict(zip(calls, _CALLS[platform.machine()], strict=True)),
            syscall=f"inttoptr (i64 {ctypes.cast(libc.syscall, ctypes.c_void_p).value} to ptr)",
            delay=_DELAY,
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
        address = self.engine.get_function_address("handle")
        action = struct.pack("P128xiP", address, _SA_SIGINFO | _SA_RESTART, 0)
        libc.sigaction(signal.SIGPROF, action, None)

    def warm(self) -> None:
        """The first look at newly loaded code allocates memory, which a handler must not do."""
        self.libc.backtrace((ctypes.c_void_p * 4)(), 4)

    def stop(self) -> list[tuple[int, int, list[int]]]:
        """Each sample's kernel, thread and addresses, innermost first."""
        self.kernel.value = 0
        self.libc.signal(signal.SIGPROF, ctypes.c_void_p(int(signal.SIG_IGN)))
        rows: Any = self.rows[: self.count.value].tolist()
        return [(kernel, thread, [a for a in stack if a]) for kernel, thread, *stack in rows]
