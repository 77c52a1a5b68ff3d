"""Signals and other threads, which can come at any moment of a draft's run."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

LONG_TURNS = """
    def inputs(seed): return np.zeros(50), [], 3
    def model(v, log, n):
        for trial in range(n):
            log.append(trial)
            k = 0
            while k < n:
                k += 1
                for i in range(n):
                    v[i % 50] += {term}
"""


@contextlib.contextmanager
def interruptible():
    """A shell may have started the tests with Ctrl-C ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize("term", ["1.0", "math.hypot(1.0, 0.0 * k)"])
@pytest.mark.parametrize("n", [3000, 10**12])
def test_ctrl_c_stops_a_kernel_and_leaves_a_state_that_python_could(drafted, term, n):
    port = drafted(LONG_TURNS.format(term=term)).compiled()
    port(np.zeros(50), [], 1)
    v, log = np.zeros(50), []
    sender = ["sh", "-c", f"sleep 0.2; kill -INT {os.getpid()}"]
    with interruptible(), subprocess.Popen(sender), pytest.raises(KeyboardInterrupt):
        port(v, log, n)
    assert log == list(range(len(log))) and v.sum() == len(log) * n * n


def test_a_handler_that_raises_in_a_call_into_python_is_not_lost(drafted):
    port = drafted(LONG_TURNS.format(term="math.hypot(1.0, 0.0 * k)")).compiled()
    port(np.zeros(50), [], 1)

    def give_up(*_):
        raise TimeoutError

    earlier = signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        with pytest.raises(TimeoutError):
            port(np.zeros(50), [], 10**6)
    finally:
        signal.signal(signal.SIGALRM, earlier)


def test_threads_take_turns(drafted):
    program = drafted("""
        def inputs(seed): return np.ones((60, 60)), np.random.default_rng(seed), 300
        def model(w, rng, n):
            for t in range(n):
                w[t % 60] = np.sort(np.cumsum(w, axis=0)[3]) / 4 + rng.random()
            return w
    """)
    port, results = program.compiled(), {}
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        threads = [
            threading.Thread(
                target=lambda n=n: results.update({n: port(*program.module.inputs(n))})
            )
            for n in range(4)
        ]
        for step in (threading.Thread.start, threading.Thread.join):
            list(map(step, threads))
    finally:
        sys.setswitchinterval(interval)
    for n in range(4):
        assert (results[n] == program.module.model(*program.module.inputs(n))).all()


def in_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


@contextlib.contextmanager
def traced(is_watched, at_line):
    """Calls `at_line` before each line that this thread runs in such code."""

    def trace(frame, event, _):
        if event == "line":
            at_line()
        return trace if is_watched(frame.f_code) else None

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(earlier)


@pytest.mark.parametrize("intruder", ["thread", "Ctrl-C"])
def test_a_kernel_that_is_half_prepared_is_never_run(drafted, intruder):
    program = drafted("""
        def inputs(seed): return (5,)
        def model(n):
            total = 0.0
            for t in range(n):
                total += np.sqrt(t * t) + math.hypot(3, 4)
            return total
    """)
    port, results = program.compiled(), []
    (kernel,) = program.kernels

    def intrude(lines_left):
        if next(lines_left) == 0:
            if intruder == "Ctrl-C":
                raise KeyboardInterrupt
            results.append(in_thread(lambda: port(5)))

    def is_preparing(code):
        return code.co_name in ("check_assumptions", "publish", "load", "set")

    port(5)
    for line in range(0, 160, 3):
        if intruder == "Ctrl-C":
            del kernel.stretch  # so that it is loaded again
        lines_left = itertools.count(line, -1)
        with (
            contextlib.suppress(KeyboardInterrupt),
            traced(is_preparing, lambda lines_left=lines_left: intrude(lines_left)),
        ):
            kernel.prepared()
        results.append(port(5))
    assert set(results) == {35} and kernel.is_loaded


@pytest.mark.parametrize("divisor", [1.0, 0.0])
def test_what_another_thread_writes_meanwhile_is_kept(drafted, divisor):
    port = drafted("""
        def inputs(seed): return np.zeros((6, 2)), [], [], 1.0
        def model(table, log, queue, divisor):
            for t in range(6):
                table[:, 0] += 1
                table[t, 0] += 1
                log.append(t)
                table[0, 0] += math.hypot(0, 0) / (divisor if t == 4 else 1)
            for t in range(6):
                heapq.heappush(queue, t)
                table[0, 0] += math.hypot(0, 0) / (1 - divisor if t == 4 else 1)
    """).compiled()
    table, log, queue, others = np.zeros((6, 2)), [], [], []

    def other_thread():
        table[:, 1] += 1
        for items in (log, queue, others):
            items.append(-1)

    def run():
        with traced(
            lambda code: code.co_name.startswith("_python_"), lambda: in_thread(other_thread)
        ):
            port(table, log, queue, divisor)

    with pytest.raises(ZeroDivisionError):
        in_thread(run)
    assert others and table[:, 1].tolist() == [len(others)] * 6
    assert log.count(-1) == queue.count(-1) == len(others)
    assert [t for t in log if t >= 0] == list(range(6 if divisor else 5))
    assert table[:, 0].tolist() == ([7] * 6 if divisor else [6] * 5 + [5])
