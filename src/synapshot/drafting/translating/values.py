"""Values on their way into a kernel, into a list, or into a variable that holds several kinds."""

import ast
from typing import Any

import numpy as np

from synapshot.drafting.shapes import Kinds, Unfit
from synapshot.drafting.translating import operators
from synapshot.drafting.translating.places import Place
from synapshot.drafting.translating.plan import Obstacle
from synapshot.drafting.translating.scope import Operand, Scope
from synapshot.drafting.translating.variables import Use


def of_place(scope: Scope, place: Place, kinds: Kinds, use: Use | None) -> ast.expr:
    """A place as a value in the kernel."""
    kernel, value = scope.kernel, place.value
    if isinstance(value, np.dtype) or (isinstance(value, type) and np.dtype(value).kind in "buifc"):
        if not place.is_named:
            name = np.dtype(value).name
            holds = f"{place.text} == {kernel.page.tool('np')}.dtype({name!r})"
            kernel.guards[holds] = f"{place.text} is {name}"
        return operators.dtype_of(scope, value)
    if place.is_named and isinstance(value, int | float | str | None):
        is_spelt = place.parent and getattr(place.parent.value, "__name__", "") in ("numpy", "math")
        return ast.parse(place.text, mode="eval").body if is_spelt else ast.Constant(value)
    at_entry = kernel.at_entry(place)
    if kernel.is_static(place) and at_entry.some:
        try:
            (at_entry | kinds).text(scope.facts.keyed)
        except Unfit as error:
            raise Obstacle(f"`{place.name}` is {error}, which a kernel cannot hold") from None
        scope.facts.whole.add(place.text)
    pool(scope, at_entry | kinds)
    variable = kernel.variable(place)
    scope.facts.loads[variable.key] |= kinds or at_entry
    if use:
        variable.uses.add((0, use))
    return ast.Name(variable.id, ast.Load())


def pool(scope: Scope, kinds: Kinds) -> None:
    """Objects that a kernel holds as values go by number, and their attributes lie in columns."""
    scope.facts.pooled |= kinds.of("object").names
    if kinds.has("list", "tuple", "dict", "record"):
        pool(scope, kinds.of("list", "tuple", "dict", "record").items)


def fitted(scope: Scope, value: Operand, holder: Kinds) -> ast.expr:
    """A number on its way into a list or dict that holds such kinds."""
    if not (holder.are("number") and value.kinds.are("number")):
        return value.code
    if holder.dtype.kind == "f" and (
        value.kinds.dtype.kind != "f" or holder.dtype != value.kinds.dtype
    ):
        is_literal = isinstance(value.literal, int)
        return ast.Constant(float(value.literal)) if is_literal else scope.code("float(x)", x=value)
    is_sure = isinstance(value.literal, int) or getattr(value.node, "id", None) in scope.counters
    if holder.dtype.kind in "iu" and not is_sure:
        return scope.code("arrays.integer(x)", x=value)
    return value.code


def widened(scope: Scope, value: Operand, holder: Kinds) -> ast.expr:
    """A value on its way into a variable that holds arrays of several kinds."""
    dtype, ndim = widest(holder)
    if not value.kinds.some or (
        value.kinds.are("array")
        and (value.kinds.names, value.kinds.ndim) == ({dtype.name}, ndim)
        and not value.kinds.are_mixed
    ):
        return value.code
    return scope.code(
        "arrays.widened(x, dtype, ndim)", x=value, dtype=operators.dtype_of(scope, dtype), ndim=ndim
    )


def widest(kinds: Kinds) -> tuple[np.dtype[Any], int]:
    """A mask that starts as zeros must stay a mask."""
    arrays = kinds.of("array")
    return np.dtype(bool) if "bool" in arrays.names else arrays.dtype, arrays.ndim
