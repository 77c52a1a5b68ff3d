"""Run a program with a stopwatch on one function, and nothing of synapshot in the process.

usage: plain_clock.py RESULT UNIT PORT|- CALLS warm|cold MODULE [ARGUMENT]...

A warm run first makes one call on a copy of the arguments, off the clock. CALLS, unless it is 0,
ends the run after so many.
"""

import copy
import functools
import importlib
import os
import runpy
import sys
from pathlib import Path
from time import perf_counter
from typing import Any


def find(name: str) -> tuple[Any, str]:
    module, _, qualname = name.partition(":")
    *owners, last = qualname.split(".")
    return functools.reduce(getattr, owners, importlib.import_module(module)), last


def finish(*values: Any) -> None:
    if jax := sys.modules.get("jax"):
        jax.block_until_ready([getattr(value, "__dict__", value) for value in values])


def main(result: str, unit: str, port: str, most: str, start: str, *words: str) -> None:
    sys.path[0], sys.argv = os.getcwd(), list(words)
    function, times = getattr(*find(unit if port == "-" else port)), list[float]()

    def timed(*args: Any, **kwargs: Any) -> Any:
        if start == "warm" and not times:
            copies = copy.deepcopy(args)
            finish(function(*copies, **kwargs), *copies)
        began = perf_counter()
        finish(value := function(*args, **kwargs), *args)
        times.append(perf_counter() - began)
        if len(times) == int(most):
            Path(result).write_text(str(sum(times)))
            os._exit(0)
        return value

    setattr(*find(unit), timed)
    runpy.run_module(words[0], run_name="__main__")
    Path(result).write_text(str(sum(times)))


if __name__ == "__main__":
    main(*sys.argv[1:])
