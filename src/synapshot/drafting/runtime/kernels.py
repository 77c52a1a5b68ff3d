"""A kernel: its function, what it assumes, and its machine code."""

import builtins
import contextlib
import ctypes
import functools
import random
import types
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numba
import numpy as np
from numba.core.ccallback import CFunc

from . import classifying, naming, rollback, turns, warning
from .core import callbacks, capi, layout, linking, probes, stretches
from .marks import Helper, Step
from .native.language import FIELDS, WORD

_STREAM_TAGS = {kind.__name__: tag for kind, tag in classifying.STREAMS.items()}
_CONTAINER_TAGS = {"list": layout.LIST, "tuple": layout.TUPLE, "dict": layout.DICT}
_TAGS = {**_STREAM_TAGS, **_CONTAINER_TAGS, "str": layout.TEXT}
_MOST_RECORDS = 2000
Lookup = tuple[Any, str, Any]  # a namespace, a name, and what that must stand for


def kernel(
    variables: Mapping[str, str] = {},
    attributes: Mapping[str, str] = {},
    kinds: Mapping[str, Mapping[str, str]] = {},
    assumes: Mapping[str, str] = {},
    modules: Iterable[types.ModuleType] = (),
    over: str = "count",
) -> Callable[[Any], "Kernel"]:
    """Each is guarded, and where a guard fails, Python takes the turn.

    variables    the types of those of the function round it
    attributes   the types of those that it reads, of any object
    kinds        the functions and classes that it expects, with the methods that it has copies of
    assumes      what the global names that it has built in stand for
    modules      those that the last two name, so that the draft is seen to use them
    over         what its loop goes through, as `sources` describes that
    """
    return lambda function: Kernel(function, variables, attributes, kinds, assumes, over)


class Kernel(turns.Driver):
    def __init__(
        self,
        function: types.FunctionType,
        variables: Mapping[str, str],
        attributes: Mapping[str, str],
        kinds: classifying.Kinds,
        assumes: Mapping[str, str],
        over: str,
    ) -> None:
        super().__init__(function.__name__, over)
        self.function, self.draft = function, function.__globals__
        self.variables, self.attributes = variables, attributes
        self.kinds, self.assumes = kinds, assumes
        self.names = tuple(dict.fromkeys(["gauss_next", *attributes]))
        self.words = (ctypes.c_int64 * (layout.KERNEL // WORD))()
        self.records: list[classifying.Record] = []
        self.helpers: dict[Helper, Any] = {}
        self.compiled: Any = None
        self.address = ctypes.addressof(self.words)
        self.tables: list[tuple[list[Lookup], Any]] = []  # the last is the one in use
        self.entry: Any = _entry() if capi.IS_SUPPORTED else None

    def prepare(self) -> str:
        if not capi.IS_SUPPORTED:
            return "kernels need a Python that has the global interpreter lock"
        if broken := self.check_assumptions():
            return broken
        if not self.is_loaded:
            if not linking.is_latest():
                return "its runtime has been imported again, and the port has not"
            self.load()
        return ""

    @property
    def is_loaded(self) -> bool:
        """Its `stretch` is assigned last, so that neither a thread nor Ctrl-C finds half of it."""
        return "stretch" in vars(self)

    def set(self, **words: int) -> None:
        for name, word in words.items():
            self.words[FIELDS[name].offset // WORD] = word

    def load(self) -> None:
        used = list(dict.fromkeys(_reached(self.function, self.draft)))
        self.steps = [one for one in used if isinstance(one, Step)]
        self.use_steps([step.function for step in self.steps])
        modules = [one for one in used if isinstance(one, types.ModuleType)]
        theirs = [one for one in modules if one.__name__ not in ("numpy", __package__)]
        self.constants = (np.random.mtrand._rand, random._inst, *theirs)
        helpers = [one.function for one in used if isinstance(one, Helper)]
        self.digest = linking.own_name(_digest(self, helpers))
        self.compiled = _compiled(_renamed(self.function, self.digest), self.pipeline)
        self.set(code=self.compiled.address, owner=id(self), names=id(self.names))
        self.set(constants=id(self.constants))
        self.set(python_records=id(self.records))
        self.literals = ctypes.create_string_buffer(self.draft.get("LITERALS", b""))
        self.set(literals=ctypes.addressof(self.literals))
        may_warn = self.steps or any(map(_calls_scipy, [self.function, *helpers]))
        self.stretch = functools.partial(warning.as_errors, self.entry) if may_warn else self.entry

    def use_steps(self, functions: list[Callable[..., Any]]) -> None:
        self.step_functions = tuple(functions)
        self.set(steps=id(self.step_functions))

    def pipeline(self, *arguments: Any) -> Any:
        from .jit import pipeline, values

        values.Code.kernel = self
        return pipeline.Pipeline(*arguments)

    def compiled_helper(self, helper: Helper) -> Any:
        from .jit import helpers

        if helper not in self.helpers:
            own = _renamed(helper.function, self.digest)
            self.helpers[helper] = helpers.callable_from_kernel(own, helper)
        return self.helpers[helper]

    def variable_number(self, name: str) -> int:
        """A closure has its cells in the order of their names."""
        return sorted(self.variables).index(name)

    def tag_of(self, kind: str) -> int:
        return _TAGS.get(kind) or layout.FIRST_KIND + list(self.kinds).index(kind)

    def check_assumptions(self) -> str:
        """Lists the look-ups that each stretch repeats. Returns the name that has changed."""
        lookups: dict[tuple[int, str], Lookup] = {}
        for path, expected in self.assumes.items():
            first, *names = path.split(".")
            found = self.draft[first]
            for name in names:
                if not isinstance(found, types.ModuleType):
                    return f"`{path.partition('.')[2]}` is not what it was drafted for"
                getattr(found, name, None)  # which a lazy package then holds
                for namespace in (vars(found), vars(builtins)):
                    found = namespace.get(name, naming.MISSING)
                    lookups[id(namespace), name] = namespace, name, found
                    if found is not naming.MISSING:
                        break
            if not naming.matches(found, expected, self.draft):
                return f"`{path.partition('.')[2]}` is not what it was drafted for"
        self.publish(list(lookups.values()))
        return ""

    def publish(self, lookups: list[Lookup]) -> None:
        """Another thread may start a stretch meanwhile, so one store changes over to the table."""
        words = [0 if one is naming.MISSING else id(one) for three in lookups for one in three]
        table = (ctypes.c_int64 * (1 + len(words)))(len(lookups), *words)
        self.tables.append((lookups, table))
        self.set(assumed=ctypes.addressof(table))
        del self.tables[:-1]

    def classify(self, thing: Any) -> int:
        return self.kept(classifying.of_class(thing, self.names, self.kinds, self.draft))

    def classify_wrapped(self, thing: Any) -> int:
        lookups, _ = self.tables[-1]
        fixed = {name for space, name, _ in lookups if space is getattr(thing, "__dict__", 0)}
        return self.kept(classifying.of_object(thing, self.names, self.kinds, self.draft, fixed))

    def kept(self, record: classifying.Record) -> int:
        self.records.append(record)
        if len(self.records) == _MOST_RECORDS:  # such as bound methods, which are new each time
            self.set(is_crowded=1)
        return record.address

    def are_shown(self, module: Any, listing: str) -> bool:
        return warning.are_shown(module, listing, self.draft)

    def remember(self, thing: Any) -> Callable[[], None]:
        return rollback.restorer(thing, self.names)


class NeverEnding(turns.Driver):
    """A kernel's turns, for a loop that only Python can leave."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.name, kernel.over)
        self.kernel, self.address, self.prepare = kernel, kernel.address, kernel.prepare  # type: ignore[method-assign]
        self.taken, self.tell = kernel.taken, kernel.tell  # type: ignore[method-assign]

    def stretch(self, *arguments: Any) -> int:
        return self.kernel.stretch(*arguments, None)


@functools.cache
def _entry() -> Callable[..., int]:
    probes.hold_draws_to_numpy()
    method = linking.definition_of(callbacks.call_back)
    ctypes.memmove(callbacks.definition.content, ctypes.byref(method), ctypes.sizeof(method))
    return linking.as_builtin(stretches.stretch)


def _compiled(function: types.FunctionType, pipeline: Any) -> Any:
    """As a C function, from Numba's cache if it is there."""
    made = CFunc(function, ((), numba.none), {}, {"_nrt": False}, pipeline)
    with contextlib.suppress(RuntimeError):  # there is nowhere to write
        made.enable_caching()
        # Before it reads its cache, Numba would import all that it needs to compile, even SciPy.
        made._cache.load_overload = made._cache._load_overload
    made.compile()
    return made


def _reached(function: types.FunctionType, draft: Mapping[str, Any]) -> Iterator[Any]:
    """The draft's globals that a kernel names, itself or in its helpers."""
    todo, seen = [function], set[str]()
    while todo:
        for name in todo.pop().__code__.co_names:
            if name not in seen and isinstance(draft.get(name), Helper | Step | types.ModuleType):
                seen.add(name)
                yield draft[name]
                todo += [draft[name].function] if isinstance(draft[name], Helper) else []


def _calls_scipy(function: types.FunctionType) -> bool:
    """Its ufuncs give their own warnings, if they are told to."""
    return any(str(one).startswith("scipy.special.") for one in function.__code__.co_consts)


def _digest(own: Kernel, helpers: Iterable[types.FunctionType]) -> str:
    codes = [function.__code__ for function in (own.function, *helpers)]
    parts = [(code.co_code, code.co_consts, code.co_names) for code in codes]
    tables = own.variables, own.attributes, list(own.kinds), [step.effects for step in own.steps]
    return f"{zlib.crc32(repr((parts, tables, linking.version())).encode()):08x}"


def _renamed(function: types.FunctionType, digest: str) -> types.FunctionType:
    """Machine code is found by name, and a process may load two drafts of one function."""
    made = types.FunctionType(function.__code__, function.__globals__)
    made.__qualname__ = f"{function.__qualname__}_{digest}"
    return made
