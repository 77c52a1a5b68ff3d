"""Calls of a kernel's helpers: plain ones, recursive ones, and those that a library makes."""

import functools
import zlib
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import compiler
from numba.core.registry import cpu_target

from ..core import callbacks, layout, loading
from ..marks import Helper
from ..native import translating
from ..native.instructions import INT
from ..native.language import FIELDS, WORD
from .casts import type_named
from .values import VALUE, Code, Typed, stand_in

_SMALL = 3000  # bytes of bytecode, in a helper that is always inlined
_compiling: set[Any] = set()  # the functions whose calls are recursive just now


def callable_from_kernel(function: Any, helper: Helper) -> Callable[..., Any]:
    """It is compiled for the types that each call gives it."""

    def call(code: Code, *given: Typed) -> Typed:
        kinds = tuple(numba.types.unliteral(one.type) for one in given)
        pairs = zip(given, kinds, strict=True)
        values = [code.cast(one.value, one.type, kind) for one, kind in pairs]
        if (function, kinds) in _compiling:
            returns = type_named(helper.returns)
            alias = _alias(code, function, kinds, returns)
            call_function = code.context.call_conv.call_function
            return Typed(returns, call_function(code.builder, alias, returns, kinds, values)[1])
        result = _compiled(function, kinds, bool(helper.returns))
        if code.is_trial:
            return Typed(result.signature.return_type, None)
        code.context.add_linking_libs([result.library])
        if helper.returns:
            _define_alias(code, function, kinds, result)
        called = code.builder, result.fndesc, result.signature, values
        returned = code.context.call_internal_no_propagate(*called)[1]
        return Typed(result.signature.return_type, returned)

    return stand_in(_as_callback(call) if helper.is_callback else call)


def _alias(code: Code, function: Any, kinds: tuple[Any, ...], returns: Any) -> Any:
    """The name by which a helper calls itself, since Numba names it only when it is compiled."""
    name, module = (
        f"{function.__qualname__}_{zlib.crc32(repr(kinds).encode())}",
        code.builder.module,
    )
    kind = code.context.call_conv.get_function_type(returns, kinds)
    return module.globals.get(name) or ir.Function(module, kind, name)


def _define_alias(code: Code, function: Any, kinds: tuple[Any, ...], result: Any) -> None:
    alias = _alias(code, function, kinds, result.signature.return_type)
    if alias.is_declaration:
        alias.linkage = "weak_odr"
        builder = ir.IRBuilder(alias.append_basic_block())
        compiled = code.context.declare_function(builder.module, result.fndesc)
        builder.ret(builder.call(compiled, alias.args))


def _as_callback(call: Callable[..., Typed]) -> Callable[..., Typed]:
    """The kernel passes a closure, and gets a function that passes that and its own arguments."""

    def callback(code: Code, closure: Typed) -> Typed:
        module, kind = code.builder.module, ir.FunctionType(INT, [INT, INT])
        entry = ir.Function(module, kind, module.get_unique_name("callback"))
        entry.linkage = "internal"
        inner = Code(code.context, ir.IRBuilder(entry.append_basic_block()), code.is_trial)
        held = inner.builder.load(inner.pointer(entry.args[0], 0, closure.value.type))
        result = call(
            inner, Typed(closure.type, held), inner.pack(VALUE, layout.TUPLE, entry.args[1])
        )
        if not code.is_trial:
            state = translating.address_of(inner.builder, layout.state)
            slot = inner.builder.add(state, INT(FIELDS["result"].offset))
            inner.call(loading.fill, slot, *inner.as_value(result))
        inner.builder.ret(INT(0))
        with code.builder.goto_entry_block():
            room = code.builder.alloca(closure.value.type)
        code.builder.store(closure.value, room)
        words = [code.builder.ptrtoint(one, INT) for one in (entry, room)]
        words += [0] * (callbacks.CALLBACK // WORD - len(words))
        return code.in_slot(code.call(callbacks.as_function, code.on_stack(words)))

    return callback


@functools.cache
def _compiled(function: Any, kinds: tuple[Any, ...], is_recursive: bool) -> Any:
    """It is only ever linked into a kernel, so it is optimised and assembled only there.

    Numba would do both again at each level of calls, which takes most of the time.
    """
    from .pipeline import Pipeline

    contexts, flags = (cpu_target.typing_context, cpu_target.target_context), compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    own = function.__code__
    is_small = len(own.co_code) < _SMALL and "positions" not in own.co_names
    flags.forceinline = is_small and not is_recursive
    library = contexts[1].codegen().create_library(function.__name__)
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: vars(library).update(_finalized=True)
    _compiling.add((function, kinds))
    try:
        return compiler.compile_extra(
            *contexts, function, kinds, None, flags, {}, library, Pipeline
        )
    finally:
        _compiling.discard((function, kinds))
