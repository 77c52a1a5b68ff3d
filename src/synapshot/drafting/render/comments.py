"""The original's comments, for the statements that come from it."""

import ast
import functools
import io
import re
import tokenize

from synapshot.project.source import lines_of

_PRAGMA = re.compile(r"#\s*(noqa|type:|pragma|fmt:|%%|In\[)")


def above(file: str, line: int) -> list[str]:
    """Those on the lines just before it."""
    found, lines, comments = _by_line(file), lines_of(file), list[str]()
    for number in range(min(line, len(lines)) - 1, 0, -1):
        text = lines[number - 1].strip()
        if text and not text.startswith("#"):
            break
        if number in found:
            comments.insert(0, found[number])
    return comments


def is_first(file: str, statement: ast.stmt) -> bool:
    """On its line."""
    line = lines_of(file)[statement.lineno - 1]
    return not line.encode()[: statement.col_offset].strip()


def beside(file: str, line: int) -> str:
    comment = _by_line(file).get(line)
    return f"  {comment}" if comment else ""


def _by_line(file: str) -> dict[int, str]:
    return _in_text("\n".join(line.rstrip("\n") for line in lines_of(file)))


@functools.lru_cache(16)
def _in_text(text: str) -> dict[int, str]:
    try:
        tokens = list(tokenize.generate_tokens(io.StringIO(text).readline))
    except (tokenize.TokenError, SyntaxError):
        return {}
    comments = (token for token in tokens if token.type == tokenize.COMMENT)
    return {one.start[0]: one.string for one in comments if not _PRAGMA.match(one.string)}
