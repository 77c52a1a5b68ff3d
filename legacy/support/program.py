"""The options and error handling of `python -m legacy.<model>`."""

import argparse
import contextlib
import json
import math
import os
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm


class BadInput(ValueError):
    """Shown as one line, with exit status 2."""


def at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.lstrip("-").isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least}, got {text!r}")
        return int(text)

    return whole_number


def between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not (math.isfinite(value := float(text)) and low <= value <= high):
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, got {text!r}")
        return value

    return number


def new_parser(module: str, description: str | None, plots: bool = True) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument("--seed", type=at_least(0), default=0, help="for every random choice")
    parser.add_argument("--json", type=Path, metavar="FILE", help="write the results as JSON")
    if plots:
        parser.add_argument("--plot", type=Path, metavar="DIR", help="draw the results as PNGs")
    return parser


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """The options, and as `given` the names of those that the user typed."""
    words = spelt_out(parser, sys.argv[1:])
    options = parser.parse_args(words)
    typed = parser.parse_args(words, argparse.Namespace(**dict.fromkeys(vars(options), ...)))
    options.given = {name for name, value in vars(typed).items() if value is not ...}
    return options


def added_in(release: int, parser: argparse.ArgumentParser, *flags: str) -> None:
    """An abbreviation goes on meaning the older option, which these would make ambiguous."""
    vars(parser).setdefault("releases", {}).update(dict.fromkeys(flags, release))


def spelt_out(parser: argparse.ArgumentParser, words: list[str]) -> list[str]:
    flags, releases = vars(parser)["_option_string_actions"], vars(parser).get("releases", {})
    found = []
    for word in words:
        start, equals, value = word.partition("=")
        matches = [flag for flag in flags if flag.startswith(start)]
        first = min((releases.get(flag, 1) for flag in matches), default=1)
        oldest = [flag for flag in matches if releases.get(flag, 1) == first]
        is_short = start.startswith("--") and start not in flags and len(oldest) == 1
        found.append(oldest[0] + equals + value if is_short else word)
    return found


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def spelt(name: str, value: object) -> str:
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is False:
        return f"no {flag}"
    return flag if value is True else f"{flag} {value}"


def require_same(path: Path, stored: dict[str, Any], asked: dict[str, Any]) -> None:
    if conflict := _conflict(path, stored, asked):
        raise BadInput(conflict)


def adopt(options: argparse.Namespace, path: Path, stored: dict[str, Any]) -> None:
    """Take the settings that a file was made with, and warn of any that was typed otherwise."""
    typed = {name: vars(options)[name] for name in getattr(options, "given", ())}
    if conflict := _conflict(path, stored, typed):
        warn(f"{conflict}. The file's setting is used")
    vars(options).update(stored)


def _conflict(path: Path, stored: dict[str, Any], asked: dict[str, Any]) -> str:
    other = [name for name in stored if name in asked and asked[name] != stored[name]]
    old, new = (", ".join(spelt(n, values[n]) for n in other) for values in (stored, asked))
    return f"{path} was made with {old}, and this run has {new}" if other else ""


def require_writable(path: Path | None, folder: bool = False) -> None:
    """Find out now, and not after an hour of training."""
    if path is None:
        return
    try:
        (path if folder else path.parent).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot write to {path}: {error.strerror}") from None
    if not folder and path.is_dir():
        raise BadInput(f"cannot write to {path}: it is a folder")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise BadInput(f"cannot write to {path}: permission denied")


@contextlib.contextmanager
def deferred_interrupt(enabled: bool) -> Iterator[list[int]]:
    """Ctrl-C fills the list, and takes effect when the block has saved its work and ended."""
    received: list[int] = []
    if not enabled:
        yield received
        return

    def note(number: int, _: Any) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        print("\nfinishing this stretch to save it. Ctrl-C again stops now", file=sys.stderr)

    earlier = signal.signal(signal.SIGINT, note)
    try:
        yield received
    finally:
        signal.signal(signal.SIGINT, earlier)
    if received:
        raise KeyboardInterrupt


def progress(doing: str, steps: int | None = None) -> tqdm:
    """A bar on a terminal. Without `steps`, only what is being done."""
    words = None if steps is not None else "{desc}"
    return tqdm(desc=doing, total=steps, unit=" steps", bar_format=words, disable=None, leave=False)


def report(results: dict[str, Any], path: Path | None) -> None:
    for name, value in results.items():
        if not isinstance(value, list | dict | None):
            print(f"{name}: {value:.4g}" if isinstance(value, float) else f"{name}: {value}")
    if path:
        path.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")


def start(
    parser: argparse.ArgumentParser, job: Callable[[argparse.Namespace], dict[str, Any]]
) -> None:
    options = parse(parser)
    try:
        require_writable(options.json)
        require_writable(getattr(options, "plot", None), folder=True)
        report(job(options), options.json)
    except (BadInput, OSError, MemoryError) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    except ModuleNotFoundError as error:
        parser.exit(2, f"{parser.prog}: {error}. Install synapshot with the extra `all`.\n")
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)
