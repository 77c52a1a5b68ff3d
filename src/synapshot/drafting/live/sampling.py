"""Where the program has lately spent its time in Python."""

import functools
import types
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from synapshot.lines import line_of
from synapshot.project.walking import HARNESS

DRAFTS = "synapshot_draft_"  # how the names of their modules begin
_KERNELS = str(HARNESS / "drafting")
# Time in any other installed package is not for a kernel to save.
_COMPILED = ("numpy", "scipy", "pandas", "tqdm", "dateutil")
Path = tuple[tuple[int, int, str], ...]  # of each frame its code's id, its line and its module


class Stack(NamedTuple):
    frames: list[types.FrameType]  # of the user's code, the outermost first
    is_in_python: bool  # and not in a kernel, a plot or an import
    is_settled: bool  # whether modules can be imported and kernels loaded here
    above: int = 0  # how many of its frames lie outside all of SciPy's


class Samples:
    def __init__(self, owns: Callable[[str], bool]) -> None:
        self.owns = functools.cache(owns)
        self.codes: dict[int, types.CodeType] = {}
        self.paths: Any = Counter()  # seconds in Python, by the path and its `above`
        self.seconds = self.in_python = 0.0

    def forget(self) -> None:
        self.paths.clear()
        self.seconds = self.in_python = 0.0

    def fade(self) -> None:
        """What is older counts for half."""
        self.paths = Counter({path: seconds / 2 for path, seconds in self.paths.items()})
        self.seconds, self.in_python = self.seconds / 2, self.in_python / 2

    def add(self, frame: types.FrameType, seconds: float) -> Stack:
        stack = self.stack(frame)
        self.seconds += seconds
        if stack.frames and stack.is_in_python:
            self.in_python += seconds
            self.paths[self.path(stack.frames), stack.above] += seconds
        return stack

    def path(self, frames: list[types.FrameType]) -> Path:
        self.codes |= {id(one.f_code): one.f_code for one in frames}
        return tuple((id(one.f_code), line_of(one), module_of(one)) for one in frames)

    def stack(self, innermost: types.FrameType) -> Stack:
        own, is_in_python, is_settled = list[types.FrameType](), True, True
        inside = 0  # frames, that SciPy has called
        for frame in _outwards(innermost):
            file = frame.f_code.co_filename
            module = str(frame.f_globals.get("__name__"))
            if self.owns(file) and not module.startswith((DRAFTS, "refactored.")):
                own.append(frame)
            elif _is_kernel(file, module) and (not own or frame.f_code.co_name == "run"):
                return Stack([], False, False)
            elif own and module.startswith("scipy."):
                inside = len(own)
            elif not own:
                is_settled &= not file.startswith("<frozen importlib")
                is_in_python &= "-packages" not in file or module.startswith(_COMPILED)
        return Stack(own[::-1], is_in_python and is_settled, is_settled, len(own) - inside)


def _is_kernel(file: str, module: str) -> bool:
    return file.startswith(_KERNELS) or module.startswith((DRAFTS, "refactored."))


def _outwards(frame: types.FrameType | None) -> Iterator[types.FrameType]:
    while frame:
        yield frame
        frame = frame.f_back


def module_of(frame: types.FrameType) -> str:
    """A spawned worker has another name for the script."""
    name = str(frame.f_globals.get("__name__"))
    return "__main__" if name == "__mp_main__" else name
