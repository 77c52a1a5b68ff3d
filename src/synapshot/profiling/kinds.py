"""What kind of work a sample is, judged by the library calls under the user's line."""

from collections.abc import Sequence

from synapshot.profiling.sampler import BUILT_IN, COMPILED, Frame

_COMPILING = {
    "_compile_for_args",
    "compile_extra",
    "compile_ptx",
    "_create_concrete_function",
    "func_graph_from_py_func",
}
_MOVING = {
    "to_device",
    "copy_to_device",
    "copy_to_host",
    "convert_to_eager_tensor",
    "convert_to_tensor",
    "convert_to_tensor_v2_with_dispatch",
    "constant",
    "numpy",
    "_numpy",
    "__array__",
}
_CASTING = {"astype", "tolist", "asarray", "array", "ascontiguousarray", "asfortranarray", "cast"}
_READING_OR_WRITING = {
    *("open", "read", "readinto", "readline", "readlines", "write", "writelines", "flush", "close"),
    *("print", "fsync", "fromfile", "tofile", "__exit__", "recv", "send", "sendall"),
}
_FILE_MODULES = (
    *("numpy.lib._npyio", "numpy.lib.npyio", "json", "pickle", "csv", "zipfile", "PIL"),
    *("h5py", "pathlib", "shutil", "gzip", "tqdm", "logging", "imageio"),
)
_DEVICES = ("tensorflow", "numba", "cupy", "jax", "torch")
_WAITING = {"sleep", "wait", "acquire", "waitpid", "select", "poll"}
_EXECUTING = ("TFE_Py_FastPathExecute", "TFE_Py_Execute")


def is_start_up(below: Sequence[Frame]) -> bool:
    return _loads_kernel(below) or any(f.file.startswith("<frozen importlib") for f in below)


def _loads_kernel(below: Sequence[Frame]) -> bool:
    """Numba is reading its cache, which is all that compiling once can leave."""
    return any(frame.function.endswith("load_overload") for frame in below)


def kind_of(below: Sequence[Frame], brief: bool) -> str:
    """`below` holds the library frames under the innermost frame of the user's code."""
    if not below:
        return "compute"
    names = [frame.function.rpartition(".")[2] for frame in below]
    on_device = any(frame.module.startswith(_DEVICES) for frame in below)
    if on_device and not _COMPILING.isdisjoint(names) and not _loads_kernel(below):
        return "compile"
    if is_start_up(below):
        return "other"
    if below[0].file == COMPILED:
        return "dispatch" if brief else "compute"
    if on_device:
        if "cast" in names:
            return "cast"
        if not _MOVING.isdisjoint(names):
            return "transfer"
        simulated = any("simulator" in frame.module for frame in below)
        working = (
            simulated or names[-1] in (*_EXECUTING, "synchronize") or below[-1].file == COMPILED
        )
        return "compute" if working and (simulated or not brief) else "dispatch"
    if names[0] in _CASTING:
        return "cast"
    if below[0].module.startswith(_FILE_MODULES) or (
        below[0].file == BUILT_IN and names[0] in _READING_OR_WRITING
    ):
        return "io"
    return "other" if names[-1] in _WAITING else "compute"
