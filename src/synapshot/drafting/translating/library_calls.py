"""Calls of NumPy and of Python's built-ins, rewritten into those that Numba has.

A rule has the signature of the function that it stands for. None leaves the call as it is.
"""

import ast
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from synapshot.drafting.shapes import Kinds
from synapshot.drafting.translating import operators
from synapshot.drafting.translating.scope import Operand, Scope

RULES: dict[str, Callable[..., ast.expr | None]] = {}
METHODS = """sum mean std var max min argmax argmin any all prod cumsum dot clip round nonzero
squeeze trace"""  # of arrays, which take what NumPy's functions take


@dataclass(frozen=True)
class Site:
    scope: Scope
    name: str  # without its module
    result: Kinds

    def code(self, template: str, **parts: Any) -> ast.expr:
        return self.scope.code(template, **parts)

    def array(self, operand: Operand) -> Operand:
        return operators.as_array(self.scope, operand)

    @property
    def dtype(self) -> ast.expr:
        return operators.dtype_of(self.scope, self.result.dtype)


def _rule(names: str) -> Callable[[Callable[..., ast.expr | None]], Callable[..., Any]]:
    def register(rule: Callable[..., ast.expr | None]) -> Callable[..., Any]:
        RULES.update(dict.fromkeys(names.split(), rule))
        return rule

    return register


def _tuple(operand: Operand) -> ast.expr:
    code = operand.code
    return ast.Tuple(code.elts, ast.Load()) if isinstance(code, ast.List) else code


def _reduction(
    site: Site, name: str, a: Operand, axis: Any, keepdims: Any, more: str = "", **parts: Any
) -> ast.expr | None:
    a, adds = site.array(a), name in ("total", "mean", "std", "var", "norm")
    if a.kinds.are("number") or (axis and axis.kinds.are("tuple")):
        return a.code if a.kinds.are("number") and name in ("total", "mean", "max", "min") else None
    if not axis or a.kinds.ndim == 1:
        made = site.code(f"arrays.{name}(a{more})" if adds else f"np.{name}(a)", a=a, **parts)
        kept = site.code("np.full(ones, x)", ones=(1,) * a.kinds.ndim, x=made)
    else:
        at = axis.literal % a.kinds.ndim if isinstance(axis.literal, int) else a.kinds.ndim - 1
        pairwise = f", {any(shape.inner == at for shape in a.kinds)}" * adds
        made = site.code(f"arrays.{name}_along(a, axis{pairwise}{more})", a=a, axis=axis, **parts)
        kept = site.code("np.expand_dims(x, axis)", x=made, axis=at if axis.literal == -1 else axis)
    return kept if keepdims and keepdims.literal is True else made


@_rule("np.sum np.mean np.prod np.median np.any np.all")
@_rule("np.max np.min np.amax np.amin np.argmax np.argmin")
def _reduce(site: Site, a: Operand, axis: Any = None, *, keepdims: Any = None) -> ast.expr | None:
    name = {"sum": "total", "amax": "max", "amin": "min"}.get(site.name, site.name)
    return _reduction(site, name, a, axis, keepdims)


@_rule("np.std np.var")
def _spread(
    site: Site, a: Operand, axis: Any = None, *, ddof: Any = 0, keepdims: Any = None
) -> ast.expr | None:
    return _reduction(site, site.name, a, axis, keepdims, ", ddof" * bool(ddof), ddof=ddof)


@_rule("np.linalg.norm")
def _norm(
    site: Site, x: Operand, ord: Any = None, axis: Any = None, keepdims: Any = None
) -> ast.expr | None:
    x = site.array(x)
    is_euclidean = not ord or (ord.literal == 2 and (axis or x.kinds.ndim == 1))
    if x.kinds.dtype.kind != "f":
        x = Operand(site.code("x.astype(np.float64)", x=x), x.kinds)
    return (
        _reduction(site, "norm", x, axis, keepdims)
        if is_euclidean and x.kinds.dtype.kind != "c"
        else None
    )


@_rule("np.cumsum np.add.accumulate")
def _cumsum(site: Site, a: Operand, axis: Any = None) -> ast.expr | None:
    a, axis = site.array(a), axis or (0 if site.name == "accumulate" else None)
    along = axis is not None and a.kinds.ndim > 1
    return site.code("arrays.cumsum_along(a, axis)" if along else "np.cumsum(a)", a=a, axis=axis)


@_rule("np.roll")
def _roll(site: Site, a: Operand, shift: Operand, axis: Any = None) -> ast.expr | None:
    a = site.array(a)
    if not (shift.kinds.are("number") and (axis or a.kinds.ndim == 1)):
        return None
    if a.kinds.ndim == 1:
        return site.code("np.roll(a, shift)", a=a, shift=shift)
    return site.code("arrays.roll_along(a, shift, axis)", a=a, shift=shift, axis=axis)


@_rule("np.dot np.matmul np.inner np.vdot")
def _dot(site: Site, a: Operand, b: Operand) -> ast.expr | None:
    a, b = site.array(a), site.array(b)
    if site.name in ("inner", "vdot") and (
        site.result.ndim or a.kinds.ndim > 1 or site.result.dtype.kind == "c"
    ):
        return None
    scales = a.kinds.are("number") or b.kinds.are("number")
    return operators.binary(site.scope, ast.Mult() if scales else ast.MatMult(), a, b, site.result)


@_rule("np.zeros np.ones np.empty")
def _filled(site: Site, shape: Operand, dtype: Any = None) -> ast.expr:
    template = f"np.{site.name}(shape{', dtype' * bool(dtype)})"
    return site.code(template, shape=_tuple(shape), dtype=site.dtype if site.result else dtype)


@_rule("np.full")
def _full(site: Site, shape: Operand, fill_value: Operand, dtype: Any = None) -> ast.expr:
    template = f"np.full(shape, x{', dtype' * bool(dtype)})"
    return site.code(
        template, shape=_tuple(shape), x=fill_value, dtype=site.dtype if site.result else dtype
    )


@_rule("np.array np.asarray np.copy np.asanyarray")
def _array(site: Site, object: Operand, dtype: Any = None) -> ast.expr:
    made = site.array(object)
    if made.kinds.are("number"):
        return site.code("kind(x)", kind=site.dtype, x=made)
    if dtype and site.result.dtype != made.kinds.dtype:
        return site.code("x.astype(dtype)", x=made, dtype=site.dtype)
    copies = made is object and not site.name.startswith("as")
    return site.code("x.copy()" if copies else "x", x=made)


@_rule("np.concatenate np.vstack np.hstack np.column_stack np.stack np.dstack")
def _join(site: Site, arrays: Operand, axis: Any = None) -> ast.expr | None:
    if not isinstance(arrays.node, ast.List | ast.Tuple):
        stacks = site.name == "stack" or (site.name == "vstack" and arrays.kinds.items.ndim == 1)
        return site.code("arrays.stack(x)", x=arrays) if stacks and not axis else None
    parts, sources = [], zip(vars(arrays.code)["elts"], arrays.node.elts, strict=True)
    for code, node in sources:
        part = site.array(Operand(code, site.scope.kinds(node)))
        template = "np.full(1, x)" if part.kinds.are("number") else "x"
        is_row = site.name == "vstack" and part.kinds.ndim == 1 < arrays.kinds.items.ndim
        parts.append(site.code("np.atleast_2d(x)" if is_row else template, x=part))
    template = f"np.{site.name}(parts{', axis' * bool(axis)})"
    return site.code(template, parts=ast.Tuple(parts, ast.Load()), axis=axis)


@_rule("np.reshape")
def _reshape(site: Site, a: Operand, shape: Operand) -> ast.expr:
    return site.code("np.ascontiguousarray(a).reshape(shape)", a=site.array(a), shape=_tuple(shape))


@_rule("np.squeeze")
def _squeeze(site: Site, a: Operand) -> ast.expr | None:
    return (
        site.code("arrays.flat(a)" if site.result.ndim else "a.item()", a=a)
        if site.result.ndim < 2 and a.kinds.are("array")
        else None
    )


@_rule("np.unravel_index")
def _unravel(site: Site, indices: Operand, shape: Operand) -> ast.expr:
    return site.code("arrays.unravel_index(a, b)", a=indices, b=_tuple(shape))


@_rule("np.tile")
def _tile(site: Site, A: Operand, reps: Operand) -> ast.expr | None:
    if (a := site.array(A)).kinds.ndim != 1:
        return None
    if reps.kinds.are("number"):
        return site.code("arrays.tile(a, n)", a=a, n=reps)
    match reps.code:
        case ast.Tuple([rows, ast.Constant(1)]) | ast.List([rows, ast.Constant(1)]):
            return site.code("arrays.tile(a, n).reshape((n, -1))", a=a, n=site.scope.once(rows))
    return None


@_rule("np.meshgrid")
def _meshgrid(site: Site, x: Operand, y: Operand) -> ast.expr:
    return site.code("arrays.meshgrid(x, y)", x=site.array(x), y=site.array(y))


@_rule("np.ix_")
def _ix(site: Site, x: Operand, y: Operand) -> ast.expr:
    each = (site.array(one) for one in (x, y))
    a, b = (site.code("np.flatnonzero(x)", x=o) if o.kinds.dtype == bool else o for o in each)
    return site.code("(np.expand_dims(a, 1), np.expand_dims(b, 0))", a=a, b=b)


@_rule("np.add.at")
def _add_at(site: Site, a: Operand, indices: Operand, b: Operand) -> ast.expr:
    return site.code("arrays.add_at(a, i, b)", a=a, i=site.array(indices), b=site.array(b))


@_rule("np.copyto")
def _copy_to(site: Site, dst: Operand, src: Operand) -> ast.expr:
    return site.code("arrays.assign(a, b)", a=dst, b=site.array(src))


@_rule("np.ndim")
def _ndim(site: Site, a: Operand) -> ast.expr:
    return site.code("len(np.shape(a))", a=site.array(a))


@_rule("copy:copy copy:deepcopy")
def _copy(site: Site, x: Operand) -> ast.expr | None:
    if x.kinds.are("list") and not x.kinds.items.are("number") and site.name == "deepcopy":
        shallow = x.kinds.items.are("array") or x.kinds.items.items.are("number")
        return site.code("[part.copy() for part in x]", x=x) if shallow else None
    return (
        x.code
        if x.kinds.are("number")
        else site.code("x.copy()", x=x)
        if x.kinds.are("array", "list")
        else None
    )


@_rule("float int bool")
def _number(site: Site, x: Operand) -> ast.expr:
    if site.name == "float" and isinstance(x.literal, str):
        value = float(x.literal)
        return site.code(
            {"inf": "np.inf", "-inf": "-np.inf", "nan": "np.nan"}.get(repr(value), repr(value))
        )
    return site.code(f"{site.name}(x{'.item()' * x.kinds.has('array')})", x=x)


@_rule("pow math.pow")
def _pow(site: Site, base: Operand, exp: Operand) -> ast.expr:
    return operators.binary(site.scope, ast.Pow(), base, exp, site.result)


@_rule("sum")
def _sum(site: Site, iterable: Operand) -> ast.expr | None:
    if site.result.has("array"):
        return site.code("arrays.total_along(x, 0, False)", x=site.array(iterable))
    return site.code("sum(x)", x=iterable)


@_rule("any all")
def _any(site: Site, iterable: Operand) -> ast.expr:
    return site.code(f"np.{site.name}(arrays.stack(x))", x=iterable)


@_rule("reversed")
def _reversed(site: Site, sequence: Operand) -> ast.expr:
    return site.code("x[::-1]", x=sequence)


@_rule("list")
def _list(site: Site, iterable: Any = None) -> ast.expr:
    return site.code("[item for item in x]" if iterable else "[]", x=iterable)


@functools.cache
def numba_knows(function: Any) -> bool:
    from numba.core.registry import cpu_target

    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    try:
        cpu_target.typing_context.resolve_value_type(function)
    except Exception:
        return False
    return True
