"""The `[tool.synapshot]` table of pyproject.toml."""

import math
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from synapshot.errors import UsageError
from synapshot.project import caches, remembering


class Workload(NamedTuple):
    name: str
    command: list[str]
    sizes: Sequence[int] = ()
    large_sizes: Sequence[int] = ()
    size_args: Mapping[int, list[str]] = {}
    units: Sequence[str] = ()
    timed: Sequence[str] = ()
    backends: Sequence[str] = ()
    steps_option: str | None = None


class Declared(NamedTuple):
    """What is judged more loosely, or not at all, for the backends and units that it matches."""

    reason: str
    backend: str = "*"
    unit: str = "*"
    precision: str | None = None
    rtol: float | None = None
    atol: float | None = None
    rms: float | None = None
    scratch: Sequence[str] = ()
    ignore_output: Sequence[str] = ()
    statistical: bool | None = None
    seconds: float | None = None  # for judging one case by distribution

    @property
    def is_numeric(self) -> bool:
        return (self.precision, self.rtol, self.atol, self.rms) != (None,) * 4


class Backend(NamedTuple):
    simulated: bool = False
    optional: Sequence[str] = ()
    max_transfer_bytes: int | None = None
    max_transfer_ratio: float | None = None
    max_simulated_bytes: int = 1_000_000
    ranks: Sequence[int] = ()
    returns_tensors: bool = False


class Settings(NamedTuple):
    workloads: Mapping[str, Workload] = {}
    tolerances: Sequence[Declared] = ()
    backends: Mapping[str, Backend] = {}
    timeout: float = 600
    packages: Sequence[str] = ()


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value) and value >= 0


def _list_of(kind: type, value: Any) -> bool:
    return isinstance(value, list) and all(type(item) is kind for item in value)


_TEXT = ("text", lambda v: isinstance(v, str) and bool(v.strip()))
_TEXTS = ("a list of texts", lambda v: _list_of(str, v))
_SIZES = ("a list of positive integers", lambda v: _list_of(int, v) and all(n > 0 for n in v))
_AMOUNT = ("a number, 0 or more", _is_amount)
_SECONDS = ("a positive number of seconds", lambda v: _is_amount(v) and v > 0)
_FLAG = ("true or false", lambda v: isinstance(v, bool))
_TABLE = ("a table", lambda v: isinstance(v, dict))
_COMMAND = ("a command, as text or a list of texts", lambda v: _TEXT[1](v) or (v and _TEXTS[1](v)))
_TOP = {
    "workloads": _TABLE,
    "backends": _TABLE,
    "packages": _TEXTS,
    "tolerances": ("a list of tables, [[tool.synapshot.tolerances]]", lambda v: _list_of(dict, v)),
    "timeout": _SECONDS,
}
_WORKLOAD = {
    "command": _COMMAND,
    "sizes": _SIZES,
    "large_sizes": _SIZES,
    "size_args": _TABLE,
    "units": _TEXTS,
    "timed": _TEXTS,
    "backends": _TEXTS,
    "steps_option": _TEXT,
}
_DECLARED = {
    "reason": _TEXT,
    "backend": _TEXT,
    "unit": _TEXT,
    "precision": ('"float32" or "float16"', lambda v: v in ("float32", "float16")),
    "rtol": _AMOUNT,
    "atol": _AMOUNT,
    "rms": _AMOUNT,
    "scratch": _TEXTS,
    "ignore_output": _TEXTS,
    "statistical": _FLAG,
    "seconds": _SECONDS,
}
_BACKEND = {
    "simulated": _FLAG,
    "returns_tensors": _FLAG,
    "optional": _TEXTS,
    "max_transfer_bytes": _AMOUNT,
    "max_transfer_ratio": _AMOUNT,
    "max_simulated_bytes": _AMOUNT,
    "ranks": _SIZES,
}


def nearest(word: str, choices: Iterable[str]) -> str | None:
    import difflib

    return next(iter(difflib.get_close_matches(word, sorted(choices), n=1)), None)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message that refuses `word`."""
    known = sorted(choices)
    if near := nearest(word, known):
        return f"Did you mean `{near}`?"
    return f"Choose from: {', '.join(known)}." if known else "There are none."


def read_table(path: Path) -> dict[str, Any] | None:
    """The raw table, or None if the file has none."""
    if not path.exists():
        return None
    memory = path.parent / caches.FOLDER / caches.ANSWERS
    return remembering.remembered(
        memory if memory.is_dir() else None, f"settings in {path}", lambda: _read_table(path)
    )


def _read_table(path: Path) -> dict[str, Any] | None:
    import tomllib

    try:
        data = remembering.content(path)
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        tools = tomllib.loads(data.decode(encoding)).get("tool", {})
    except UnicodeDecodeError:
        raise UsageError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise UsageError(f"cannot read {path}: {error}") from None
    return tools.get("synapshot") if isinstance(tools, dict) else None


def parse(table: Any) -> Settings:
    top = _checked(table, "tool.synapshot", _TOP)
    workloads, backends = top.get("workloads", {}), top.get("backends", {})
    return Settings(
        workloads={name: _workload(name, entry) for name, entry in workloads.items()},
        tolerances=[_declared(entry) for entry in top.get("tolerances", [])],
        backends={
            name: Backend(**_checked(entry, f"tool.synapshot.backends.{name}", _BACKEND))
            for name, entry in backends.items()
        },
        timeout=top.get("timeout", Settings().timeout),
        packages=top.get("packages", []),
    )


def _checked(table: Any, where: str, rules: dict[str, Any], needs: str = "") -> dict[str, Any]:
    if not isinstance(table, dict):
        raise UsageError(f"pyproject.toml: {where} must be a table, got {table!r}")
    for key, value in table.items():
        if key not in rules:
            raise UsageError(
                f"pyproject.toml: unknown key `{key}` in [{where}]. {suggest(key, rules)}"
            )
        rule, holds = rules[key]
        if not holds(value):
            raise UsageError(f"pyproject.toml: {where}.{key} must be {rule}, got {value!r}")
    if needs and needs not in table:
        raise UsageError(f"pyproject.toml: [{where}] needs a `{needs}`")
    return dict(table)


def _workload(name: str, table: Any) -> Workload:
    where = f"tool.synapshot.workloads.{name}"
    entry = _checked(table, where, _WORKLOAD, needs="command")
    entry["command"] = _words(entry["command"], where)
    size_args = entry.get("size_args", {})
    if bad := [size for size in size_args if not re.fullmatch(r"[0-9]+", size)]:
        raise UsageError(f"pyproject.toml: the keys of {where}.size_args are sizes, got `{bad[0]}`")
    _checked(size_args, f"{where}.size_args", dict.fromkeys(size_args, _COMMAND))
    entry["size_args"] = {int(size): _words(args, where) for size, args in size_args.items()}
    return Workload(name=name, **entry)


def _words(command: str | list[str], where: str) -> list[str]:
    try:
        return shlex.split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise UsageError(
            f"pyproject.toml: cannot split {command!r} in [{where}]: {error}"
        ) from None


def _declared(table: Any) -> Declared:
    entry = _checked(table, "tool.synapshot.tolerances", _DECLARED, needs="reason")
    if not entry.keys() - {"reason", "backend", "unit"}:
        raise UsageError(
            "pyproject.toml: a tolerance needs `precision`, `rtol`, `atol`, `rms`, `scratch`, "
            "`ignore_output` or `statistical`"
        )
    if "seconds" in entry and not entry.get("statistical"):
        raise UsageError("pyproject.toml: a tolerance's `seconds` needs `statistical = true`")
    return Declared(**entry)
