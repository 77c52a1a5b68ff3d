"""Where in the source NumPy has warned of arithmetic."""

import ast
import contextlib
import itertools
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from synapshot.drafting.runtime import warning

_SPAN = ("lineno", "end_lineno", "col_offset", "end_col_offset")


class Warned:
    def __init__(self) -> None:
        self.texts: dict[tuple[Any, ...], dict[int, str]] = {}  # by the file and span, and by flag

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """The program's own filters come first, so what it ignores or raises stays so."""
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=RuntimeWarning, append=True)
            warnings.showwarning = self.note
            yield

    def note(self, message: Warning | str, *_: object, **__: object) -> None:
        if flag := warning.flag_of(str(message)):
            frame = sys._getframe(2)  # past `warnings._showwarnmsg`
            code, instruction = frame.f_code, frame.f_lasti // 2
            span = next(itertools.islice(code.co_positions(), instruction, None))
            self.texts.setdefault((code.co_filename, *span), {})[flag] = str(message)

    def of(self, file: str, node: ast.AST) -> list[str]:
        span = (getattr(node, name, None) for name in _SPAN)
        return sorted(self.texts.get((file, *span), {}).values())
