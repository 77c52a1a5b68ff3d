"""An expression over arrays as one loop, with no array for any step on the way."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from synapshot.drafting.shapes import Kinds
from synapshot.drafting.support import exact
from synapshot.drafting.translating import callees, operators, writing
from synapshot.drafting.translating.scope import Operand, Scope
from synapshot.drafting.translating.variables import Use

_MISFIT = "these arrays do not broadcast as they did when this loop was drafted"
_RESERVED = ("out", "total", "range", "np", "math", *writing.SUPPORT)
Axes = tuple[int | None, ...]  # for each axis of an array, the loop that runs along it
Element = Callable[[], Operand]


@dataclass(frozen=True)
class _Leaf:
    node: ast.expr
    name: str
    axes: Axes


class _Loop:
    def __init__(self, scope: Scope, kinds: Kinds, target: ast.expr | None = None) -> None:
        self.scope, self.kinds, self.target = scope, kinds, target
        self.leaves: list[_Leaf] = []
        self.steps = 0
        self.counters = ["i_", "j_", "k_", "l_"][: kinds.ndim]

    def indexed(self, name: str, axes: Axes) -> ast.expr:
        index = ", ".join("0" if axis is None else self.counters[axis] for axis in axes)
        return ast.parse(f"{name}[{index}]" if axes else name, mode="eval").body

    def leaf(self, node: ast.expr, axes: Axes | None = None) -> Element:
        kinds = self.scope.kinds(node)
        if isinstance(node, ast.Constant):
            return lambda: Operand(node, kinds)
        if not _is_regular(kinds) and not kinds.are("number"):
            raise _Irregular
        if axes is None:
            ones, wide = _ones(kinds), _ones(self.kinds)
            first = len(wide) - len(ones)
            if first < 0:
                raise _Irregular
            axes = tuple(
                None if one and not wide[first + n] else first + n for n, one in enumerate(ones)
            )
        text, is_pure = ast.dump(node), not any(isinstance(n, ast.Call) for n in ast.walk(node))
        known = (f for f in self.leaves if is_pure and (ast.dump(f.node), f.axes) == (text, axes))
        if (
            self.target
            and is_pure
            and ast.unparse(node) == ast.unparse(self.target)
            and axes == (*range(len(axes)),)
        ):
            name = "out"
        elif not (name := next((f.name for f in known), "")):
            name = getattr(node, "id", None) or getattr(node, "attr", "x")
            taken = {*_RESERVED, *self.counters, *self.scope.kernel.page.aliases.values()}
            while name in taken or any(name == leaf.name for leaf in self.leaves):
                name += str(len(self.leaves))
            self.leaves.append(_Leaf(node, name, axes))
        return lambda: Operand(self.indexed(name, axes), kinds.element)

    def element(self, node: ast.expr) -> Element:
        scope, kinds = self.scope, self.scope.kinds(node)
        parts = _parts(scope, node)
        if not parts or not _is_regular(kinds) or _ones(kinds) != _ones(self.kinds):
            return self.leaf(node)
        name, nodes = parts
        self.steps += 1
        if name == "outer":
            each = [self.leaf(part, (axis,)) for axis, part in enumerate(nodes)]
            name = "multiply"
        else:
            each = [*map(self.element, nodes)]

        def made() -> Operand:
            operands, result = [one() for one in each], kinds.element
            match node:
                case ast.BinOp(op=ast.Pow()) if operands[1].literal == 2:
                    code = operators.elementwise(scope, "square", operands[:1], result)
                case ast.BinOp(op=op):
                    code = operators.binary(scope, op, operands[0], operands[1], result)
                case ast.UnaryOp(op):
                    code = ast.UnaryOp(op, operands[0].code)
                case ast.Compare(ops=ops):
                    left, right = operators.narrowed(scope, operands)
                    code = ast.Compare(left.code, ops, [right.code])
                case _ if name == "astype":
                    code = scope.code(
                        "f(x)", f=operators.dtype_of(scope, kinds.dtype), x=operands[0]
                    )
                case _:
                    code = operators.elementwise(scope, name, operands, result)
            return Operand(code, result)

        return made

    def written(
        self,
        source: ast.AST,
        body: Callable[[], list[ast.stmt]],
        first: str,
        last: str,
        *given: ast.expr,
    ) -> ast.expr:
        """A call of the loop. `first` and `last` are the lines around it."""
        scope, sizes = self.scope, dict[int, str]()
        arguments = [
            operand.code for operand in scope.operands([f.node for f in self.leaves], Use.READ)
        ]
        arrays = [("out", (*range(len(self.counters)),))] * bool(given)
        arrays += [(leaf.name, leaf.axes) for leaf in self.leaves if leaf.axes]
        checks = []
        for name, axes in arrays:
            for n, axis in enumerate(axes):
                size = f"{name}.shape[{n}]"
                if (wanted := "1" if axis is None else sizes.setdefault(axis, size)) != size:
                    checks.append(f"{size} != {wanted}")
        shape = "".join(f"{sizes.get(axis, 1)}, " for axis in range(len(self.counters)))
        lines = [f"if {' or '.join(checks)}: raise ValueError({_MISFIT!r})"] * bool(checks)
        lines += [f"{name} = arrays.apart({name}, out)" for name, _ in arrays[1:] if given]
        made = scope.code("\n".join([*lines, first.format(shape=shape), ""]))
        divides = scope.divides
        with scope.apart() as ahead:
            inside = body()
        inside, scope.divides = [*ahead, *inside], divides
        for axis, counter in reversed([*enumerate(self.counters)]):
            (loop,) = scope.code(f"for {counter} in range({sizes.get(axis, 1)}): pass\n")
            loop.body, inside = inside, [loop]
        function = writing.function(
            "fused",
            ["out"] * len(given) + [leaf.name for leaf in self.leaves],
            [writing.docstring(ast.unparse(source)), *made, *inside, *scope.code(last + "\n")],
            scope.code("numba.njit(cache=True, error_model='numpy')"),
        )
        return ast.Call(
            ast.Name(scope.kernel.page.add(function), ast.Load()), [*given, *arguments], []
        )


class _Irregular(Exception):
    pass


def _is_regular(kinds: Kinds) -> bool:
    return kinds.are("array") and not (kinds.are_mixed or kinds.optional) and kinds.ndim <= 4


def _ones(kinds: Kinds) -> tuple[bool, ...]:
    return tuple(map(all, zip(*(shape.ones for shape in kinds), strict=True)))


def _parts(scope: Scope, node: ast.expr) -> tuple[str, list[ast.expr]] | None:
    """The function and operands of a step that works element by element."""
    quick = scope.kernel.style.quick
    match node:
        case ast.BinOp(left, ast.Pow(), right):
            is_square = isinstance(right, ast.Constant) and right.value == 2
            return ("", [left, right]) if is_square or quick else None
        case ast.BinOp(left, op, right) if not isinstance(op, ast.MatMult):
            return "", [left, right]
        case ast.UnaryOp(op, operand) if not isinstance(op, ast.Not):
            return "", [operand]
        case ast.Compare(left, [op], [right]) if not isinstance(op, ast.In | ast.NotIn):
            return "", [left, right]
        case ast.Call(ast.Attribute(value, "astype"), [_], []) if scope.kinds(value).are("array"):
            return "astype", [value]
        case ast.Call(_, given, []) if name := callees.numpy_name(scope, node):
            if name == "outer" and all(scope.kinds(part).ndim == 1 for part in given):
                return name, given
            # NumPy's own loops for these work on several numbers at once, and Numba's do not.
            is_numpys = name in (*exact.FUNCTIONS.split(), "power") and (
                not quick or name == "tanh"
            )
            if operators.is_elementwise(name, len(given)) and not is_numpys:
                return name, given
    return None


def _begun(
    scope: Scope, kinds: Kinds, node: ast.expr, target: Any = None
) -> tuple[_Loop, Element] | None:
    try:
        loop = _Loop(scope, kinds, target)
        return (loop, loop.element(node)) if _is_regular(kinds) else None
    except _Irregular:
        return None


def expression(scope: Scope, node: ast.expr) -> ast.expr | None:
    kinds = scope.kinds(node)
    if not (begun := _begun(scope, kinds, node)) or not begun[0].steps:
        return None
    loop, element = begun
    out = loop.indexed("out", (*range(kinds.ndim),))
    first = f"out = np.empty(({{shape}}), np.{kinds.dtype.name.replace('bool', 'bool_')})"
    return loop.written(
        node, lambda: scope.code("a = b\n", a=out, b=element()), first, "return out"
    )


def total(scope: Scope, call: ast.Call, node: ast.expr) -> ast.expr | None:
    """A sum of floats is taken in turn, where NumPy adds pairwise."""
    kinds = scope.kinds(node)
    is_exact = kinds.dtype.kind in "bi"
    if not (is_exact or (scope.kernel.style.quick and kinds.dtype == float)):
        return None
    if not (begun := _begun(scope, kinds, node)) or not begun[0].steps:
        return None
    loop, element = begun
    first = "total = 0" if is_exact else "total = 0.0"
    return loop.written(
        call, lambda: scope.code("total += x\n", x=element()), first, "return total"
    )


def store(
    scope: Scope, source: ast.stmt, target: ast.expr, view: Callable[[], ast.expr]
) -> ast.stmt | None:
    """For `target = value` or `target += value`, where the target is an array or a view of one."""
    kinds, op, value = scope.kinds(target), getattr(source, "op", None), vars(source)["value"]
    if not (begun := _begun(scope, kinds, value, target)) or isinstance(op, ast.MatMult | ast.Pow):
        return None
    loop, element = begun
    out = Operand(loop.indexed("out", (*range(kinds.ndim),)), kinds.element)

    def body() -> list[ast.stmt]:
        new = operators.binary(scope, op, out, element(), out.kinds) if op else element()
        return scope.code("a = b\n", a=out, b=new)

    return ast.Expr(loop.written(source, body, "", "", view()))


def einsum(scope: Scope, call: ast.Call) -> ast.expr | None:
    """With its output spelt out. The sums are taken in turn, so their last digits may differ."""
    spec, *given = call.args
    inputs, arrow, output = str(getattr(spec, "value", "")).replace(" ", "").partition("->")
    letters, kinds = [*dict.fromkeys(output + inputs.replace(",", ""))], scope.kinds(call)
    if not arrow or "." in letters or len(letters) > 4 or call.keywords or not kinds:
        return None
    (loop := _Loop(scope, kinds)).counters = [f"{letter}_" for letter in letters]
    try:
        each = [
            loop.leaf(node, tuple(map(letters.index, word)))
            for node, word in zip(given, inputs.split(","), strict=True)
        ]
    except _Irregular:
        return None
    product = " * ".join(ast.unparse(one().code) for one in each)
    out = ast.unparse(loop.indexed("out", (*range(len(output)),)))
    dtype = f"np.{kinds.dtype.name}"
    first = (
        f"out = np.zeros(({{shape}})[:{len(output)}], {dtype})" if output else f"out = {dtype}(0)"
    )
    return loop.written(call, lambda: scope.code(f"{out} += {product}\n"), first, "return out")
