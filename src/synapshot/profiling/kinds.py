"""What kind of work a sample is, judged by the library calls under the user's line."""

from collections.abc import Sequence

from synapshot.libraries import registry
from synapshot.profiling.sampler import BUILT_IN, COMPILED, Frame

_FRAMES = registry.frames()
_READING_OR_WRITING = {
    *("open", "read", "readinto", "readline", "readlines", "write", "writelines", "flush", "close"),
    *("print", "fsync", "fromfile", "tofile", "__exit__", "recv", "send", "sendall"),
}
_FILE_MODULES = (
    *("numpy.lib._npyio", "numpy.lib.npyio", "json", "pickle", "csv", "zipfile", "PIL"),
    *("h5py", "pathlib", "shutil", "gzip", "tqdm", "logging", "imageio"),
)
_WAITING = {"sleep", "wait", "acquire", "waitpid", "select", "poll"}


def is_start_up(below: Sequence[Frame]) -> bool:
    return _loads_kernel(below) or any(f.file.startswith("<frozen importlib") for f in below)


def _loads_kernel(below: Sequence[Frame]) -> bool:
    """A compiler is reading its cache, which is all that compiling once can leave."""
    return any(frame.function.endswith(tuple(_FRAMES.loading)) for frame in below)


def kind_of(below: Sequence[Frame], brief: bool) -> str:
    """`below` holds the library frames under the innermost frame of the user's code."""
    if not below:
        return "compute"
    names = [frame.function.rpartition(".")[2] for frame in below]
    on_device = any(frame.module.startswith(registry.device_packages()) for frame in below)
    if on_device and not _FRAMES.compiling.isdisjoint(names) and not _loads_kernel(below):
        return "compile"
    if is_start_up(below):
        return "other"
    if below[0].file == COMPILED:
        return "dispatch" if brief else "compute"
    if on_device:
        if "cast" in names:
            return "cast"
        if not _FRAMES.moving.isdisjoint(names):
            return "transfer"
        simulated = any("simulator" in frame.module for frame in below)
        working = simulated or names[-1] in _FRAMES.executing or below[-1].file == COMPILED
        return "compute" if working and (simulated or not brief) else "dispatch"
    if names[0] in _FRAMES.casting:
        return "cast"
    if below[0].module.startswith(_FILE_MODULES) or (
        below[0].file == BUILT_IN and names[0] in _READING_OR_WRITING
    ):
        return "io"
    return "other" if names[-1] in _WAITING else "compute"
