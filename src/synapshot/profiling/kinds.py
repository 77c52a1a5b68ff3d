"""What kind of work a sample is, judged by the library calls under the user's line."""

from collections.abc import Sequence

from synapshot.libraries import registry
from synapshot.libraries.adapter import COMPILED, Frames
from synapshot.profiling.stacks import BUILT_IN, Frame, Stack

_READING_OR_WRITING = {
    *("open", "read", "readinto", "readline", "readlines", "write", "writelines", "flush", "close"),
    *("print", "fsync", "fromfile", "tofile", "__exit__", "recv", "send", "sendall"),
}
_FILE_MODULES = (
    *("numpy.lib._npyio", "numpy.lib.npyio", "json", "pickle", "csv", "zipfile", "PIL"),
    *("h5py", "pathlib", "shutil", "gzip", "tqdm", "logging", "imageio"),
    *("matplotlib", "mpl_toolkits", "seaborn", "plotly", "IPython"),
)
_WAITING = {"sleep", "wait", "acquire", "waitpid", "select", "poll", "system", "input"}
_COORDINATING = ("threading", "queue", "concurrent", "multiprocess", "subprocess", "joblib")


def is_start_up(below: Sequence[Frame]) -> bool:
    """A library is being imported, or a compiler is reading its cache."""
    loading = tuple(registry.frames().loading)
    return any(
        f.file.startswith("<frozen importlib") or f.function.endswith(loading) for f in below
    )


def is_waiting_for_others(frames: Sequence[Frame]) -> bool:
    """For a thread or a process."""
    if frames and frames[-1].file == BUILT_IN:
        if frames[-1].function in ("acquire", "waitpid", "system"):
            return True
        frames = frames[:-1]
    return bool(frames) and frames[-1].module.startswith((*_COORDINATING, "selectors"))


def kind_of(below: Sequence[Frame], stack: Stack) -> str:
    """`below` holds the library frames under the innermost frame of the user's code."""
    if below and below[0].file == COMPILED:
        return "dispatch" if stack.brief else "compute"
    names = [frame.function.rpartition(".")[2] for frame in below]
    packages = (registry.device_packages().get(frame.module.partition(".")[0]) for frame in below)
    if library := next(filter(None, packages), "" if below else stack.operands.library):
        return _on_device(registry.frames(library), below, names, stack)
    if not below:
        return "compute"
    if names[0] in registry.frames("numpy").casting:
        return "cast"
    if is_waiting_for_others(below) or below[0].module.startswith(_COORDINATING):
        return "other"
    if below[0].module.startswith(_FILE_MODULES) or (
        below[0].file == BUILT_IN and names[0] in _READING_OR_WRITING
    ):
        return "io"
    return "other" if names[-1] in _WAITING else "compute"


def _on_device(marks: Frames, below: Sequence[Frame], names: list[str], stack: Stack) -> str:
    if not marks.compiling.isdisjoint(names):
        return "compile"
    on_line = stack.operands.names
    if not marks.waiting.isdisjoint(names or on_line):  # for what its own line has launched
        names = list(on_line)
    if not marks.casting.isdisjoint(names):  # PyTorch's `to` does either
        return "cast" if on_line.isdisjoint(("cuda", "device")) or "to" not in names else "transfer"
    if not marks.moving.isdisjoint(names):
        return "transfer"
    simulated = any("simulator" in frame.module for frame in below)
    return "dispatch" if stack.brief and not simulated else "compute"
