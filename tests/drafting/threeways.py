"""Running a small program under CPython, through the IR's interpreter, and compiled.

A program defines `model`, and `inputs(seed)`, which gives its arguments. It is drafted on seed 0.
"""

import collections
import contextlib
import hashlib
import importlib
import io
import itertools
import random
import sys
import textwrap
import traceback
import types
import warnings

import numpy as np

from synapshot.drafting import compiling, runtime
from synapshot.drafting.ir.interpreter import Interpreted
from synapshot.drafting.observe import callbacks
from synapshot.drafting.observe.observer import Observer
from synapshot.drafting.passes import pipeline

_numbers = itertools.count()


def loaded(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Program:
    def __init__(self, source, folder, passes=pipeline.PASSES, allowance=0.02, **settings):
        self.name = f"program_{next(_numbers)}_{random.SystemRandom().getrandbits(32):x}"
        self.path = folder / f"{self.name}.py"
        self.path.write_text(textwrap.dedent(source))
        with warnings.catch_warnings(action="ignore"):
            self.module = loaded(self.path)
        self.initial = {k: v for k, v in vars(self.module).items() if type(v) in (int, float)}
        self.observer = observer = Observer(lambda file: file == str(self.path), allowance)
        vars(observer).update(settings)
        self.run(observer.twin(self.module.model, "model"), 0)
        shares = dict.fromkeys(range(self.path.read_text().count("\n") + 2), 1.0)
        self.draft = compiling.drafted(
            observer,
            "model",
            shares,
            runtime.__name__,
            lambda name: name if name == self.name else None,
            passes=passes,
        )
        self.text = "\n".join([*self.draft.imports, self.draft.functions, self.draft.port, ""])
        self.kernels = []

    def port(self, kind):
        path = self.path.with_name(f"{kind}_{self.name}.py")
        path.write_text(self.text)
        with warnings.catch_warnings(action="ignore"):
            return loaded(path)

    def compiled(self):
        module = self.port("compiled")
        self.kernels = [getattr(module, name) for name in self.draft.kernels]
        return module.model

    def interpreted(self, disturb=lambda: False):
        module = self.port("interpreted")
        self.kernels = [
            Interpreted(c.built.kernel, vars(module), disturb) for c in self.draft.plan.chosen
        ]
        vars(module).update(zip(self.draft.kernels, self.kernels, strict=True))
        return module.model

    def run(self, function, seed):
        """All that can be seen of a call."""
        vars(self.module).update(self.initial)
        random.seed(seed), np.random.seed(seed)
        self.told = []
        for kernel in getattr(self, "kernels", ()):
            kernel.failures = kernel.pythons_turns = 0
            kernel.has_told = False
        tell, runtime.notices.tell = runtime.notices.tell, self.told.append
        with (
            np.errstate(),
            warnings.catch_warnings(record=True, action="always") as warned,
            contextlib.redirect_stdout(io.StringIO()) as printed,
        ):
            arguments = self.module.inputs(seed)
            try:
                result = function(*arguments)
            except Exception as error:
                if _is_ours(error):
                    raise
                result = ("raised", type(error).__name__, str(error))
            finally:
                runtime.notices.tell = tell
        state = {name: getattr(self.module, name) for name in self.initial}
        streams = random.random(), random.gauss(0, 1), np.random.rand(), np.random.randn()
        return {
            "values": described({"result": result, "arguments": arguments, "globals": state}, {}),
            "printed": printed.getvalue(),
            "warned": [(w.category.__name__, str(w.message), w.lineno) for w in warned],
            "streams": streams,
        }

    def assert_same(self, function, seeds):
        for seed in seeds:
            expected, actual = self.run(self.module.model, seed), self.run(function, seed)
            assert actual == expected, f"on seed {seed}: {first_difference(expected, actual)}"

    def assert_all_compiled(self, seeds, interpreted_on=None):
        """One kernel takes each turn of the loop, and gives what Python gives."""
        (chosen,) = [one for one in self.draft.plan.chosen if one.is_loop]
        assert not self.draft.plan.obstacles, self.draft.plan.obstacles
        assert not [one for one in chosen.built.leaves if one.hits], chosen.built.leaves
        for make, own in ((self.interpreted, interpreted_on or seeds), (self.compiled, seeds)):
            port = make()
            for seed in own:
                self.assert_same(port, [seed])
                assert not self.told, (make.__name__, seed, self.told)

    def close(self):
        for kind in ("", "compiled_", "interpreted_"):
            sys.modules.pop(kind + self.name, None)


def _is_ours(error):
    """The runtime raises only for a strict `zip`, and for a name that is missing."""
    is_inside = "synapshot/drafting/" in _last_file(error.__traceback__)
    is_expected = isinstance(error, NameError) or "zip()" in str(error)
    return type(error).__module__.startswith("numba") or (is_inside and not is_expected)


def _last_file(trace):
    """But for the observer's functions that only pass a call on."""
    passing = Observer.timed.__code__, callbacks.observed.__code__
    frames = [frame.f_code for frame, _ in traceback.walk_tb(trace)]
    return [code for code in frames if code not in passing][-1].co_filename


def described(value, seen):
    """With its types, its bits, and which of its parts are one object. NaNs are all alike."""
    kind = (
        type(value).__name__ if type(value).__module__ != "numpy" else f"np.{type(value).__name__}"
    )
    if isinstance(value, tuple):
        return [kind, *(described(item, seen) for item in value)]
    if isinstance(value, int) and value.bit_length() > 4000:
        return kind, hex(value)
    if isinstance(value, int | float | complex | str | np.generic | None):
        return kind, repr(value)
    if id(value) in seen:
        return "again", seen[id(value)][0]
    seen[id(value)] = len(seen), value
    if isinstance(value, np.ndarray):
        earlier = [one for one in itertools.islice(seen.values(), 60) if type(one[1]) is np.ndarray]
        shared = [n for n, other in earlier if np.shares_memory(value, other)]
        order = value.flags.c_contiguous, value.flags.f_contiguous
        return [kind, str(value.dtype), value.shape, order, shared, _content(value)]
    if hasattr(value, "to_dict"):
        return kind, repr(value.to_dict())
    if isinstance(value, list | set | collections.deque):
        return [kind, *(described(item, seen) for item in value)]
    if isinstance(value, dict):
        return {
            f"{n}: {key!r}": described(item, seen) for n, (key, item) in enumerate(value.items())
        }
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return kind, value.random(), value.standard_normal()
    if isinstance(value, random.Random):
        return kind, value.random(), value.gauss(0, 1)
    if isinstance(value, types.FunctionType | types.MethodType | np.ufunc):
        return kind, value.__name__
    return [kind, described(vars(value), seen) if hasattr(value, "__dict__") else list(value)]


def _content(array):
    if array.size < 100 or array.dtype.kind != "f":
        return repr(array.tolist())
    return hashlib.sha256(np.where(np.isnan(array), np.nan, array).tobytes()).hexdigest()


def first_difference(expected, actual, path=""):
    if type(expected) is type(actual) and isinstance(expected, dict | list):
        keys = expected if isinstance(expected, dict) else range(len(expected))
        if len(expected) == len(actual) and (isinstance(expected, list) or [*keys] == [*actual]):
            key = next(key for key in keys if expected[key] != actual[key])
            return first_difference(expected[key], actual[key], f"{path}/{key}")
    return f"{path}: Python gives {str(expected)[:400]}, and the draft {str(actual)[:400]}"
