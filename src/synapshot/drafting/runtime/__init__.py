"""What drafts import. A copy lies beside them, and is yours to keep. It needs NumPy and Numba.

A port is the trusted function, in which a kernel takes the turns of each hot loop. It does so in
stretches of about 50 ms. When one of its guards fails, Python takes that turn.

kernels, marks   declaring a kernel, its helpers and its calls into Python
turns, sources   running a loop in stretches
jit/             the meaning of a kernel's source. `rt.name` there is the function `name`
core/            what kernels work on: objects, lists, arrays, NumPy's own loops, random draws
native/          the language that the core is written in
"""

from . import notices, solvers
from .decorators import under_decorators_of
from .kernels import kernel
from .marks import Helper as helper
from .marks import callback, python, recursive
from .originals import UNSET, Script, default, global_of, set_global, without
from .relocating import at_lines_of
from .sources import ENDLESS

__all__ = [
    "ENDLESS",
    "UNSET",
    "Script",
    "at_lines_of",
    "callback",
    "default",
    "global_of",
    "helper",
    "kernel",
    "notices",
    "python",
    "recursive",
    "set_global",
    "solvers",
    "under_decorators_of",
    "without",
]
