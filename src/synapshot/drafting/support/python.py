"""Calls from a kernel back into Python. Unlike `numba.objmode`, they need no compiling later."""

import functools
import operator
import weakref
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from . import spelling, ways
from .overloading import implement

_REPORTS = 200  # to a progress bar, over its whole length


class _HeldType(types.Opaque):  # type: ignore[misc]
    pass


_HELD = _HeldType("held")
register_model(_HeldType)(models.OpaqueModel)
typeof_impl.register(ways.Held)(lambda *_: _HELD)
unbox(_HeldType)(lambda _, value, __: NativeValue(value))


@box(_HeldType)
def _box(_: Any, value: Any, boxer: Any) -> Any:
    return boxer.pyapi.object_getattr_string(value, "value")


def callback(
    takes: dict[str, str], gives: str = "None", draws: bool = False
) -> Callable[[Any], Any]:
    """Lets kernels call a plain function. With `draws`, it may use their random generators."""
    result, given = spelling.read(gives), [spelling.read(text) for text in takes.values()]
    native = numba.typeof(result.example())

    def decorate(function: Callable[..., Any]) -> Any:
        @functools.wraps(function)
        def called(*values: Any) -> Any:
            call = ways.running.calls[-1]
            loans = call.loans.values() if draws else ()
            for loan in loans:
                loan.take_back()
            try:
                made = function(*(w.back(v, call) for w, v in zip(given, values, strict=True)))
            finally:
                for loan in loans:
                    loan.lend()
            if gives == "None":
                return None
            made = result.into(made, call)
            if isinstance(made, np.ndarray):
                return np.require(made, requirements=("C", "W", "A"))
            if numba.typeof(made) != native:
                raise TypeError(f"`{function.__name__}` gave another type than {gives}")
            return made

        _expose(called, native)
        return called

    return decorate


def _expose(function: Any, result: Any) -> None:
    """The kernel looks the function up by name, so it can be cached."""

    @intrinsic
    def call(_: Any, values: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            api = context.get_python_api(builder)
            gil, environment = api.gil_ensure(), context.get_env_manager(builder)
            context.nrt.incref(builder, values, arguments[0])
            boxed = api.from_native_value(values, arguments[0], environment)
            module = api.import_module(
                context.insert_const_string(builder.module, function.__module__)
            )
            target = api.object_getattr_string(module, function.__name__)
            made = api.call(target, boxed)
            for temporary in (boxed, module, target):
                api.decref(temporary)
            with builder.if_then(cgutils.is_null(builder, made), likely=False):
                api.gil_release(gil)
                context.call_conv.return_exc(builder)
            native = api.to_native_value(result, made)
            api.decref(made)
            api.gil_release(gil)
            with builder.if_then(native.is_error, likely=False):
                context.call_conv.return_exc(builder)
            return native.value

        return result(values), generate

    name = f"{function.__module__}.{function.__name__}"
    implement(function, name, lambda *values: lambda *values: call(values))


_bars: dict[int, Any] = {}


def followed(bar: Any) -> Any:
    """What a kernel keeps of a progress bar: its number, its count, and when next to report.

    The bar is closed when the kernel lets go of that, however its loop ends.
    """
    counts = np.array([id(bar), 0, 0, 1 + (bar.total or 0) // _REPORTS])
    _bars[id(bar)] = bar
    weakref.finalize(kept := counts[:], _close, counts)
    return kept


def _close(counts: Iterable[Any]) -> None:
    number, done = map(operator.index, [*counts][:2])
    bar = _bars.pop(number)
    bar.n = done
    bar.close()


@callback({"number": "int", "done": "int"})
def _report(number: int, done: int) -> None:
    _bars[number].update(done - _bars[number].n)


@numba.njit(cache=True)
def advance(counts: Any) -> None:
    """At the start of each turn."""
    if counts[1] >= counts[2]:
        _report(counts[0], counts[1])
        counts[2] += counts[3]
    counts[1] += 1
