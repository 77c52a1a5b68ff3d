"""NumPy's own inner loops, called from compiled code.

Numba's `exp`, `tanh`, `**`, sums and products round differently from NumPy's. In a spiking or
chaotic network, one last digit soon gives other spikes. These give NumPy's very bits.
"""

import ctypes
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable
from numba.np.numpy_support import as_dtype

from .overloading import generic

FUNCTIONS = """exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh arcsin arccos arctan
arcsinh arccosh arctanh cbrt"""
_POINTER, _WORD = ir.IntType(8).as_pointer(), ir.IntType(64)


class _Ufunc(ctypes.Structure):
    """The start of `PyUFuncObject`, from NumPy's C API."""

    _fields_ = (
        ("head", ctypes.c_byte * object.__basicsize__),
        ("counts", ctypes.c_int * 4),
        ("functions", ctypes.c_void_p),
        ("data", ctypes.c_void_p),
        ("ntypes", ctypes.c_int),
    )


def _publish(ufunc: np.ufunc) -> None:
    """Kernels find the loops by name, so that they can be cached from one run to the next."""
    fields = _Ufunc.from_address(id(ufunc))
    if (fields.counts[0], fields.ntypes) != (ufunc.nin, ufunc.ntypes):
        raise ImportError(f"the ufuncs of NumPy {np.__version__} have an unknown layout")
    for code in "dflDF?":
        if (signature := f"{code * ufunc.nin}->{code}") in ufunc.types:
            offset = ufunc.types.index(signature) * ctypes.sizeof(ctypes.c_void_p)
            name = f"numpy_{ufunc.__name__}_{np.dtype(code)}"
            llvmlite.binding.add_symbol(name, fields.functions + offset)
            llvmlite.binding.add_symbol(f"{name}_data", fields.data + offset)


for _name in (*FUNCTIONS.split(), "add", "power", "matmul"):
    _publish(getattr(np, _name))
# Under its own name, the compiler would turn `pow(x, 2)` into a product.
llvmlite.binding.add_symbol("c_pow", ctypes.cast(ctypes.CDLL(None).pow, ctypes.c_void_p).value)
_pow = types.ExternalFunction("c_pow", types.float64(types.float64, types.float64))


def _run(builder: Any, name: str, addresses: list[Any], sizes: list[Any], steps: list[Any]) -> None:
    def published(symbol: str) -> Any:
        known = builder.module.globals.get(symbol)
        return builder.load(known or ir.GlobalVariable(builder.module, _POINTER, symbol))

    def table(words: list[Any]) -> Any:
        place = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, words))
        return builder.bitcast(place, _POINTER)

    kind = ir.FunctionType(ir.VoidType(), [_POINTER] * 4).as_pointer()
    arguments = [*map(table, (addresses, sizes, steps)), published(f"{name}_data")]
    builder.call(builder.bitcast(published(name), kind), arguments)


def _on_arrays(name: str) -> Any:
    """Takes the operands, of one dtype and with the result last, and the loop's sizes and steps."""

    @intrinsic
    def loop(_: Any, operands: Any, sizes: Any, steps: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            given, *words = (cgutils.unpack_tuple(builder, value) for value in values)
            made = (
                context.make_array(t)(context, builder, v)
                for t, v in zip(operands, given, strict=True)
            )
            addresses = [builder.ptrtoint(array.data, _WORD) for array in made]
            _run(builder, f"numpy_{name}_{as_dtype(operands[0].dtype)}", addresses, *words)
            return context.get_dummy_value()

        return types.none(operands, sizes, steps), generate

    return loop


def _generate_on_numbers(name: str, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        room = cgutils.alloca_once(builder, context.get_value_type(kind), 16)
        # NumPy takes a slower path, with other bits, for operands that touch.
        places = [builder.gep(room, [_WORD(4 * n)]) for n in range(len(values) + 1)]
        for value, given, place in zip(values, signature.args, places, strict=False):
            builder.store(context.cast(builder, value, given, kind), place)
        addresses = [builder.ptrtoint(place, _WORD) for place in places]
        _run(builder, f"numpy_{name}_{kind}", addresses, [_WORD(1)], [_WORD(0)] * len(places))
        return builder.load(places[-1])

    return generate


def _floats(kind: Any) -> Any:
    return types.float32 if kind == types.float32 else types.float64


def _elementwise(name: str) -> Any:
    on_array = _on_arrays(name)

    @intrinsic
    def on_number(_: Any, x: Any) -> Any:
        return _floats(x)(x), _generate_on_numbers(name, _floats(x))

    def compiled(x: Any) -> Any:
        if not isinstance(x, types.Array):
            return lambda x: on_number(x)
        dtype, step = as_dtype(kind := _floats(x.dtype)).type, kind.bitwidth // 8

        def apply(x: Any) -> Any:
            given, out = _as(np.ascontiguousarray(x), dtype), np.empty(x.shape, dtype)
            on_array((given, out), (out.size,), (step, step))
            return out

        return apply

    return generic(compiled, name)


exp, exp2, expm1, log, log2, log10, log1p, sin, cos, tan = map(_elementwise, FUNCTIONS.split()[:10])
sinh, cosh, tanh, arcsin, arccos, arctan = map(_elementwise, FUNCTIONS.split()[10:16])
arcsinh, arccosh, arctanh, cbrt = map(_elementwise, FUNCTIONS.split()[16:])
_add, _power, _matmul = map(_on_arrays, ("add", "power", "matmul"))


def _as(x: Any, dtype: Any) -> Any:
    return x.astype(dtype, copy=False)


@overload(_as, strict=False)
def _compiled_as(x: Any, dtype: Any) -> Any:
    if x.dtype == dtype.instance_type:
        return lambda x, dtype: x
    return lambda x, dtype: x.astype(dtype)


def power(x: Any, y: Any) -> Any:
    """For a float or an array of floats, and a number."""
    return x**y


@overload(power, strict=False)
def _compiled_power(x: Any, y: Any) -> Any:
    if not isinstance(x, types.Array):
        return lambda x, y: _pow(float(x), float(y))
    dtype, step = as_dtype(kind := _floats(x.dtype)).type, kind.bitwidth // 8

    def apply(x: Any, y: Any) -> Any:
        given, out = _as(np.ascontiguousarray(x), dtype), np.empty(x.shape, dtype)
        _power((given, np.full(1, y, dtype), out), (out.size,), (step, 0, step))
        return out

    return apply


_SUMMED_AT_ONCE = 8192 if np.lib.NumpyVersion(np.__version__) < "2.3.0" else 2**62


@numba.njit(cache=True)
def total(x: Any) -> Any:
    """Of a line of floats, added pairwise."""
    out = np.zeros(1, x.dtype)
    for start in range(0, len(x), _SUMMED_AT_ONCE):
        block = x[start : start + _SUMMED_AT_ONCE]
        _add((out, block, out), (len(block),), (0, x.strides[0], 0))
    return out[0]


def dot(a: Any, b: Any) -> Any:
    """Of vectors and matrices of any dtype and layout, through the BLAS that NumPy uses."""
    return a @ b


@overload(dot, strict=False)
def _compiled_dot(a: Any, b: Any) -> Any:
    if not all(isinstance(x, types.Array) and x.ndim in (1, 2) for x in (a, b)):
        return None
    joint = np.result_type(as_dtype(a.dtype), as_dtype(b.dtype))
    dtype, wide = joint.type, np.int64 if joint.kind in "iu" else joint.type
    left, right = a.ndim, b.ndim

    @register_jitable
    def multiply(a: Any, b: Any, shape: Any) -> Any:
        x, y, out = _as(a, wide), _as(b, wide), np.empty(shape, wide)
        if x.shape[-1] != len(y):
            raise ValueError("the shapes in a matrix product are not aligned")
        rows, down = (len(x), x.strides[0]) if left == 2 else (1, 0)
        columns, across = (y.shape[-1], y.strides[-1]) if right == 2 else (1, 0)
        size = out.itemsize
        steps = (0, 0, 0, down, x.strides[-1], y.strides[0], across, columns * size, size)
        _matmul((x, y, out), (1, rows, len(y), columns), steps)
        return _as(out, dtype)

    if left == right == 1:
        return lambda a, b: multiply(a, b, 1)[0]
    return lambda a, b: multiply(a, b, a.shape[:-1] + b.shape[1:])
