"""Parsing from several threads, which Python 3.11 answers now and then with a SystemError."""

import ast
import os
import threading

_lock = threading.RLock()
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)


def parse(source: str | bytes, filename: str = "<unknown>") -> ast.Module:
    with _lock:
        return ast.parse(source, filename)
