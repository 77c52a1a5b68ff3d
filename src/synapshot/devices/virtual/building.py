"""Compiling C, once for each text."""

import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from synapshot.errors import Unsupported

DRIVER = "libcuda.so.1"
_NATIVE = Path(__file__).with_name("native")
# PTX's integers wrap, and its operations are fused only where it says so. The threads jump
# between stacks, which a compiler's hardening forbids.
_FLAGS = (
    "-std=gnu11 -shared -fPIC -pipe -w -fwrapv -fno-strict-aliasing -ffp-contract=off "
    "-fno-math-errno -fno-plt -fvisibility=hidden -U_FORTIFY_SOURCE -fcf-protection=none"
)


def compiler() -> list[str]:
    words = shlex.split(os.environ.get("CC", "")) or ["cc"]
    return words if shutil.which(words[0]) else []


def lacking() -> str | None:
    """What this machine would need, to have a virtual GPU."""
    from importlib import metadata

    if sys.platform != "linux":
        return "Linux"
    try:
        metadata.version("numba-cuda")
    except metadata.PackageNotFoundError:
        return "numba-cuda"
    return None if compiler() else "a C compiler"


def driver_in(cache: Path) -> Path:
    """Gives a folder that holds the driver's library."""
    sources = [str(path) for path in sorted(_NATIVE.glob("*.c"))]
    library = cache / _digest("") / DRIVER
    _build(library, ["-O2", "-Wl,-Bsymbolic", *sources, f"-Wl,-soname,{DRIVER}", "-pthread"])
    return library.parent


def kernel_in(folder: Path, source: str) -> Path:
    library = folder / f"{_digest(source)}.so"
    fused = ["-mfma"] * _has_fma()
    _build(library, ["-O1", *fused, "-x", "c", "-", "-x", "none", str(folder / DRIVER)], source)
    return library


@functools.cache
def _has_fma() -> bool:
    return platform.machine() == "x86_64" and " fma " in Path("/proc/cpuinfo").read_text()


def _digest(source: str) -> str:
    native = b"".join(path.read_bytes() for path in sorted(_NATIVE.glob("*.[ch]")))
    machine = f"{_FLAGS} {platform.machine()} {platform.libc_ver()} {_has_fma()}"
    return hashlib.sha256(native + f"{machine} {source}".encode()).hexdigest()[:20]


def _build(library: Path, words: list[str], source: str = "") -> None:
    if library.exists():
        return
    library.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        made = Path(folder, library.name)
        done = subprocess.run(
            [*compiler(), *_FLAGS.split(), f"-I{_NATIVE}", *words, "-lm", "-o", str(made)],
            input=source,
            text=True,
            capture_output=True,
            env=os.environ | {"TMPDIR": folder},
            check=False,
        )
        if done.returncode:
            errors = [line for line in done.stderr.splitlines() if "error" in line] or ["failed"]
            raise Unsupported(f"code that the C compiler refuses ({errors[0][-160:]})")
        made.replace(library)
