"""Names for live functions, classes and modules that tell them from their namesakes."""

import types
from collections.abc import Callable
from typing import Any

from synapshot.project.layout import Project

Index = tuple[list[Any], dict[str, str]]  # an outline's `functions` and `local_classes`


class Identities:
    """The project's own code is `file:key`. A library's is only a name, with no colon."""

    def __init__(self, project: Project, file_of_module: Callable[[str], str | None]) -> None:
        self.project, self.file_of_module = project, file_of_module
        self._indexes: dict[str, Index] = {}
        self._codes: dict[int, tuple[types.CodeType, str | None]] = {}

    def of_code(self, code: types.CodeType) -> str | None:
        """None if it is not from one of the project's files."""
        if id(code) not in self._codes:  # equal code objects may be from two files
            self._codes[id(code)] = code, self._find(code)
        return self._codes[id(code)][1]

    def of_class(self, kind: type) -> str | None:
        if not (file := self.of_file(self.file_of_module(kind.__module__))):
            return None
        if "<locals>" not in kind.__qualname__:
            return f"{file}:{kind.__qualname__}"
        return f"{file}:{self._index(file)[1].get(kind.__name__, kind.__name__)}"

    def of_file(self, path: str | None) -> str | None:
        if not path or not self.project.owns(path):
            return None
        return self.project.shown(self.project.located(path))

    def _find(self, code: types.CodeType) -> str | None:
        if not (file := self.of_file(code.co_filename)):
            return None
        is_lambda = code.co_name == "<lambda>"
        on_its_line = [
            (span, key)
            for name, line, span, key in self._index(file)[0]
            if line == code.co_firstlineno and (name == "<lambda>") == is_lambda
        ]
        if not on_its_line:
            return f"{file}:{code.co_qualname}"
        return f"{file}:{max(on_its_line, key=lambda one: _fit(code, one[0]))[1]}"

    def _index(self, file: str) -> Index:
        def read() -> Index:
            from synapshot.provenance.reach import Sources

            outline = Sources(self.project).outline(file)
            return (outline.functions, outline.local_classes) if outline else ([], {})

        if file not in self._indexes:
            self._indexes[file] = self.project.remembered(f"functions in {file}", read)
        return self._indexes[file]


def _fit(code: types.CodeType, span: tuple[int, int, int, int]) -> tuple[int, int]:
    """Several lambdas may start on one line. The innermost that holds the most code is meant."""
    inside = sum(
        span[:2] <= (line, column) and (last_line, end) <= span[2:]
        for line, last_line, column, end in code.co_positions()
        if line and last_line and column is not None and end
    )
    return inside, span[1]


def foreign(value: Any) -> str:
    """For what a library defines, or `exec` made."""
    name = getattr(value, "__name__", None)
    if isinstance(value, types.FunctionType) and value.__code__.co_filename.startswith("<"):
        import zlib

        code = value.__code__
        constants = [one for one in code.co_consts if not isinstance(one, types.CodeType)]
        text = code.co_code + ascii((constants, code.co_names)).encode()
        return f"{name} {zlib.crc32(text):08x}"
    if not isinstance(name, str):
        return type(value).__name__
    return f"{name} (ufunc)" if type(value).__name__ == "ufunc" else name.replace(":", " ")
